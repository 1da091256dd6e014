using CsCheck;
using Peer = Nito.AsyncEx;

namespace Coordination.Async.Tests;

/// <summary>Where Nito.AsyncEx has the same contract, the same calls end the same waits in the same way.</summary>
public sealed class AsyncExOracleTests
{
    private static readonly Gen<(int Choice, int Pick)> Step = Gen.Select(Gen.Int[0, 5], Gen.Int[0, 3]);

    [Test]
    public void AsyncLock_agrees() => Sequences.Check(Step, steps =>
    {
        var (ours, theirs, pairs) = (new AsyncLock(), new Peer.AsyncLock(), new Pairs());
        var releases = new List<(Func<bool> IsHeld, Action Release)>();
        foreach (var (choice, pick) in steps)
        {
            if (choice < 3)
            {
                var source = new CancellationTokenSource();
                var (our, their) = (ours.LockAsync(source.Token), theirs.LockAsync(source.Token).AsTask());
                var held = new Lazy<LockHandle>(() => our.Now());
                pairs.Add(source, () => held.IsValueCreated ? TaskStatus.RanToCompletion : Status(our.IsCompleted, our.IsCanceled), their);
                releases.Add((() => their.IsCompletedSuccessfully && !held.IsValueCreated, () => Array.ForEach<IDisposable>([held.Value, their.Result], hold => hold.Dispose())));
            }
            else
            {
                (choice < 5 ? releases.Find(each => each.IsHeld()).Release : () => pairs.Cancel(pick))?.Invoke();
            }

            pairs.ShouldAgree();
        }
    });

    [Test]
    public void Trigger_agrees_with_a_manual_reset_event() => Sequences.Check(Step, steps =>
    {
        var (ours, theirs, pairs) = (new Trigger(), new Peer.AsyncManualResetEvent(), new Pairs());
        foreach (var (choice, _) in steps)
        {
            if (choice < 3)
            {
                var (our, ready, their) = (ours.WaitAsync(), ours.Ready(), theirs.WaitAsync());
                pairs.Add(null, () => Status(our.IsCompleted, our.IsCanceled), their);
                pairs.Add(null, () => ready.Status, their);
            }

            (choice switch { 3 => ours.Set, 4 => ours.Reset, 5 => ours.Signal, _ => default(Action) })?.Invoke();
            (choice is 3 or 5 ? theirs : null)?.Set();
            (choice is 4 or 5 ? theirs : null)?.Reset();
            pairs.ShouldAgree();
            ours.IsSet.Should().Be(theirs.IsSet);
        }
    });

    [Test]
    public void AsyncCondition_agrees() => Sequences.Check(Step, steps =>
    {
        var (ours, theirs, pairs) = (new AsyncCondition(new AsyncLock()), new Peer.AsyncMonitor(), new Pairs());
        var ended = new List<Task>();
        foreach (var (choice, pick) in steps)
        {
            if (choice < 3)
            {
                var source = new CancellationTokenSource();
                var (our, their) = (Ours(source.Token), Theirs(source.Token));
                pairs.Add(source, () => our.Status, their);
                ended.Add(our);
            }
            else
            {
                (choice switch { 3 => ours.Signal + (Action)theirs.Pulse, 4 when pick == 0 => ours.Broadcast + (Action)theirs.PulseAll, _ => () => pairs.Cancel(pick) })();
            }

            Until(() => ended.Count(task => !task.IsCompleted) == ours.WaiterCount);
            pairs.ShouldAgree();
        }

        async Task Ours(CancellationToken token)
        {
            using var held = await ours.Locker.LockAsync(CancellationToken.None);
            await ours.WaitAsync(held, token).ConfigureAwait(false);
        }

        async Task Theirs(CancellationToken token)
        {
            using var held = await theirs.EnterAsync(CancellationToken.None);
            await theirs.WaitAsync(token).ConfigureAwait(false);
        }
    });

    private static TaskStatus Status(bool ended, bool cancelled) =>
        !ended ? TaskStatus.WaitingForActivation : cancelled ? TaskStatus.Canceled : TaskStatus.RanToCompletion;

    private sealed class Pairs
    {
        private readonly List<(CancellationTokenSource Source, Func<TaskStatus> Ours, Task Theirs)> _all = [];

        public void Add(CancellationTokenSource source, Func<TaskStatus> ours, Task theirs) => _all.Add((source, ours, theirs));

        public void Cancel(int fromEnd) => _all.ElementAtOrDefault(^(fromEnd + 1)).Source?.Cancel();

        /// <summary>The peer may finish a wait on another thread.</summary>
        public void ShouldAgree() => Until(() => _all.TrueForAll(pair => pair.Ours() == pair.Theirs.Status));
    }
}
