using CsCheck;

namespace Coordination.Async.Tests;

public sealed class LockModelTests
{
    [Test]
    public void A_reader_writer_lock_follows_the_model() => Sequences.Check(Gen.Select(Gen.Int[0, 5], Gen.Int[0, 3]), steps =>
    {
        var locks = new AsyncReaderWriterLock();
        var (holders, waiters) = (new List<Request>(), new List<Request>());
        var spent = default(LockHandle);
        foreach (var (choice, pick) in steps)
        {
            if (choice < 3)
            {
                var (source, writes) = (new CancellationTokenSource(), choice == 0);
                waiters.Add(new Request(writes, source, (writes ? locks.Writer : locks.Reader).LockAsync(source.Token)));
            }
            else if (choice < 5 && holders.Count > 0)
            {
                (spent = holders[pick % holders.Count].Wait.Now()).Dispose();
                holders.RemoveAt(pick % holders.Count);
            }
            else if (waiters.Count > pick)
            {
                waiters[pick].Source.Cancel();
                waiters.RemoveAt(pick);
            }

            spent.Dispose();
            while (waiters is [var next, ..] && holders.TrueForAll(holder => !holder.Writes && !next.Writes))
            {
                holders.Add(next);
                waiters.RemoveAt(0);
            }

            holders.Should().NotContain(holder => !holder.Wait.IsCompletedSuccessfully);
            waiters.Should().NotContain(waiter => waiter.Wait.IsCompleted);
            (locks.WaiterCount, locks.Writer.IsFree()).Should().Be((waiters.Count, holders.Count == 0));
        }
    });

    private sealed record Request(bool Writes, CancellationTokenSource Source, ValueTask<LockHandle> Wait);
}
