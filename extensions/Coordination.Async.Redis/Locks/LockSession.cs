namespace Coordination.Async.Redis;

/// <summary>A session's side of lock.lua, where the head of the line is the one holder.</summary>
internal sealed class LockSession(Link link, Address address) : LineSession(link, Scripts.Lock, [address["line"], address["sessions"], address["counter"]])
{
    // The offer that the next call asks to have replaced. As it names the token, a late copy of that call cannot renumber a holder.
    private (string Head, long Token)? _doubted;
    private (string Head, long Token)? _sentDoubt;

    // A new holder may be in the counter alone, where only lock.lua finds it.
    private bool _isNewHold;

    public override bool IsQuiet => !_isNewHold && base.IsQuiet;

    protected override void Describe(List<RedisValue> arguments)
    {
        (_sentDoubt, _doubted, _isNewHold) = (_doubted, null, false);
        arguments.Add((Holders.First ?? Waiters.First)?.Value.Entry ?? "");
        arguments.Add((Waiters.Last ?? Holders.Last)?.Value.Entry ?? "");
        arguments.Add(_sentDoubt?.Token ?? 0);
    }

    protected override string NameEntry(Ticket ticket, long number) => $"{Id}/{number}";

    protected override void OnAnswer(string head, long token, RedisResult reply)
    {
        SettleJoins(head, static (head, entry) => entry == head);
        var isOurs = head.StartsWith($"{Id}/", StringComparison.Ordinal);
        IsWaitingForAnother = !isOurs && JoinedCount > 0;
        ScoredIn = _sentDoubt is { } doubt && head == doubt.Head && token > doubt.Token ? SentIn : ScoredIn;
        if (Holders.First?.Value is { } holder && (holder.Entry != head || holder.Lease!.FencingToken != token))
        {
            Evict(holder);
        }
        else if (IsHolding)
        {
            RenewHolders();
        }
        else if (isOurs)
        {
            OnOffer(head, token);
        }
    }

    private void OnOffer(string head, long token)
    {
        if (Waiters.FirstOrDefault(ticket => ticket.Entry == head) is not { } first)
        {
            Disown(head);
        }
        else if (IsStale)
        {
            GiveWay(first);
        }
        else if (ScoredIn != SentIn || SentIn.IsOver)
        {
            // The token is from before a break, or from another server. The next call asks for a new one.
            _doubted = (head, token);
            AskAgain();
        }
        else
        {
            _isNewHold = true;
            Grant(first, token);
        }
    }
}
