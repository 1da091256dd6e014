using System.Diagnostics.CodeAnalysis;
using System.Threading.Channels;

namespace Coordination.Async;

/// <summary>A <see cref="CondQueue{T}"/> as a <see cref="Channel{T}"/>, with the exceptions that a channel throws.</summary>
internal sealed class QueueChannel<T> : Channel<T>
{
    public QueueChannel(CondQueue<T> queue) => (Reader, Writer) = (new ReadingSide(queue), new WritingSide(queue));

    /// <summary>A channel that was completed with a cancellation throws that, and otherwise wraps its error.</summary>
    private static Exception Closed(SourceCompletedException completed) => completed.InnerException switch
    {
        null => new ChannelClosedException(),
        OperationCanceledException cancelled => cancelled,
        var error => new ChannelClosedException(error),
    };

    private sealed class ReadingSide(CondQueue<T> queue) : ChannelReader<T>
    {
        public override Task Completion => queue.Engine.GetCompletion();

        public override bool CanCount => true;

        public override bool CanPeek => true;

        public override int Count => queue.Count;

        public override bool TryRead([MaybeNullWhen(false)] out T item) => queue.TryTake(out item);

        public override bool TryPeek([MaybeNullWhen(false)] out T item) => queue.Engine.TryPeek(out item);

        public override ValueTask<bool> WaitToReadAsync(CancellationToken cancellationToken = default) =>
            queue.Engine.BeginWaitUntilReady(toWrite: false, new WaitLimit(cancellationToken)).AsValueTask();

        public override ValueTask<T> ReadAsync(CancellationToken cancellationToken = default) =>
            Translate(queue.TakeAsync(cancellationToken));

        public override IAsyncEnumerable<T> ReadAllAsync(CancellationToken cancellationToken = default) => queue.ReadAllAsync(cancellationToken);

        private static ValueTask<T> Translate(ValueTask<T> take) => take.IsCompletedSuccessfully ? take : TranslateAsync(take).StayInSimulation();

        private static async ValueTask<T> TranslateAsync(ValueTask<T> take)
        {
            try
            {
                return await take.ConfigureAwait(false);
            }
            catch (SourceCompletedException completed)
            {
                throw Closed(completed);
            }
        }
    }

    private sealed class WritingSide(CondQueue<T> queue) : ChannelWriter<T>
    {
        public override bool TryWrite(T item) => queue.TryAdd(item);

        public override bool TryComplete(Exception? error = null) => queue.Engine.Complete(error);

        public override ValueTask<bool> WaitToWriteAsync(CancellationToken cancellationToken = default) =>
            queue.Engine.BeginWaitUntilReady(toWrite: true, new WaitLimit(cancellationToken)).AsValueTask();

        public override ValueTask WriteAsync(T item, CancellationToken cancellationToken = default) =>
            Translate(queue.AddAsync(item, cancellationToken));

        private static ValueTask Translate(ValueTask add) => add.IsCompletedSuccessfully ? add : TranslateAsync(add).StayInSimulation();

        private static async ValueTask TranslateAsync(ValueTask add)
        {
            try
            {
                await add.ConfigureAwait(false);
            }
            catch (SourceCompletedException completed)
            {
                throw Closed(completed);
            }
        }
    }
}
