using System.Runtime.CompilerServices;

namespace Coordination.Async.Tests;

/// <summary>Reading a watched value that is too wide to copy at once.</summary>
[Category("Race")]
[NonParallelizable]
public sealed class WideValueTests
{
    [Test]
    public void A_pending_interrupt_does_not_break_off_reading_a_value_that_keeps_changing()
    {
        var neverEqual = EqualityComparer<Wide>.Create(static (_, _) => false);
        var (watched, isDone, brokenOff) = (new Watched<Wide>(default, neverEqual), false, 0);
        var readers = Enumerable.Range(0, 3).Select(_ => Start(Read)).ToList();

        for (var change = 0; change < 200_000 && Volatile.Read(ref brokenOff) == 0; change++)
        {
            watched.Set(default);
        }

        Volatile.Write(ref isDone, true);
        readers.Should().AllSatisfy(thread => thread.Join(Deadline).Should().BeTrue());
        brokenOff.Should().Be(0);

        void Read()
        {
            Thread.CurrentThread.Interrupt();
            try
            {
                while (!Volatile.Read(ref isDone))
                {
                    _ = watched.Value;
                }
            }
            catch (ThreadInterruptedException)
            {
                Interlocked.Increment(ref brokenOff);
            }
        }
    }

    private static Thread Start(ThreadStart work)
    {
        var thread = new Thread(work) { IsBackground = true };
        thread.Start();
        return thread;
    }

    /// <summary>Takes long enough to copy that a reader often meets a change half way.</summary>
    [InlineArray(1_024)]
    private struct Wide
    {
        private long _element;
    }
}
