using System.Threading.Channels;
using System.Threading.Tasks.Sources;

namespace Coordination.Async;

/// <summary>A case that reads from a channel, which cannot be made to ask for the claim before it gives up an item.</summary>
/// <remarks>
/// So the case reads only in a round's first pass, when nothing is parked and nobody else can win the claim. In the second pass it waits
/// until the channel may have an item. If that wait wins, the round starts again.
/// </remarks>
internal sealed class ChannelCase<T, TResult>(Selection owner, ChannelReader<T> reader, ChannelWatch<T> watch, Func<T, TResult> handle)
    : SelectCase(owner, watch), IHandler<TResult>
{
    private Maybe<T> _item;

    public override bool NeedsFirstPass => true;

    public override bool RestartsRound => !_item.HasValue;

    public TResult Handle()
    {
        (var item, _item) = (_item.Value, default);
        Owner.OnConsumed();
        return handle(item);
    }

    protected override void Begin(in WaitLimit limit)
    {
        if (!limit.TriesOnce)
        {
            var wait = watch.Begin(limit);
            if (EndedAtOnce)
            {
                wait.GetResult();
            }
        }
        else if (Uninterrupted.Get(reader, static reader => reader.TryRead(out var item) ? new Maybe<T>(item) : default) is { HasValue: true } read)
        {
            _item = read;
            TryClaim();
        }
    }

    protected override void Consume(Waiter waiter, short version, bool hasWon) => ((IValueTaskSource)waiter).GetResult(version);
}
