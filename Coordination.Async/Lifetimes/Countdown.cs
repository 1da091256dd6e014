namespace Coordination.Async;

/// <summary>Counts pieces of work, and wakes those who wait for them all to end. Every member needs the owner's gate.</summary>
internal sealed class Countdown(WaitQueue owner) : WaitQueue(owner.Description, options: null, partner: owner)
{
    private int _count;

    public void Add() => _count++;

    public void Done()
    {
        if (--_count == 0)
        {
            WakeAll();
        }
    }

    public Wait WaitForAll(CancellationToken token) => _count == 0 && !token.IsCancellationRequested ? Wait.Succeeded : Park(new Limit(token));
}
