namespace Coordination.Async.Tests;

/// <summary>How a queue's channel view ends.</summary>
public sealed class ChannelViewEdgeTests
{
    [Test]
    public void The_trace_of_the_completion_error_does_not_grow_with_each_call([Values] bool toWrite)
    {
        var channel = new CondQueue<int>().AsChannel();
        channel.Writer.Complete(new PlantedException());

        var lengths = Enumerable.Range(0, 20)
            .Select(_ => Throws<PlantedException>(() => (toWrite ? channel.Writer.WaitToWriteAsync() : channel.Reader.WaitToReadAsync()).Now()).StackTrace.Length)
            .ToList();

        lengths[^1].Should().BeLessThan(lengths[0] * 2);
    }

    [Test]
    public void Completion_has_ended_for_a_reader_that_is_woken_by_the_end()
    {
        var queue = new CondQueue<int>();
        var (reader, hasEnded, before) = (queue.AsChannel().Reader, false, SynchronizationContext.Current);
        var wait = reader.WaitToReadAsync();
        SynchronizationContext.SetSynchronizationContext(new ActingContext(() => hasEnded = reader.Completion.IsCompleted));
        wait.GetAwaiter().UnsafeOnCompleted(() => { });
        SynchronizationContext.SetSynchronizationContext(before);

        queue.Complete();

        hasEnded.Should().BeTrue();
    }
}
