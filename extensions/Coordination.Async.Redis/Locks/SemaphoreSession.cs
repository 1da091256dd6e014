using System.Globalization;

namespace Coordination.Async.Redis;

/// <summary>A session's side of semaphore.lua. A call and its reply name only what has changed, however many holders and waiters there are.</summary>
internal sealed class SemaphoreSession(Link link, Address address)
    : LineSession(link, Scripts.Semaphore, [address["counter"], address["sessions"], address["line"], address["holders"]])
{
    private const int IsWholeAt = 3;
    private const int HoldersAt = 4;

    protected override void Describe(List<RedisValue> arguments)
    {
        arguments.Add(Waiters.First?.Value.Entry ?? "");
        arguments.Add(Waiters.Last?.Value.Entry ?? "");
        arguments.Add(Holders.Last?.Value.Entry ?? "");
        arguments.Add(HasUnsentLeavers ? -1 : Holders.Count);
        arguments.Add(ScoredIn == SentIn ? 0 : 1);
    }

    /// <summary>The number is padded, as holders are sorted as text.</summary>
    protected override string NameEntry(Ticket ticket, long number) => string.Create(CultureInfo.InvariantCulture, $"{Id}/{number:D16}/{ticket.Permits}");

    protected override void OnAnswer(string head, long token, RedisResult reply)
    {
        var listed = ReadHolders(reply);
        SettleJoins(listed, static (listed, entry) => listed.ContainsKey(entry));
        if ((long)reply[IsWholeAt] == 1)
        {
            Holders.Where(holder => !listed.Remove(holder.Entry!)).ToList().ForEach(Evict);
        }

        RenewHolders();
        var admitted = Waiters.Where(waiter => listed.ContainsKey(waiter.Entry!)).Take(listed.Count).ToList();
        if (admitted.Count < listed.Count)
        {
            listed.Keys.Except(admitted.Select(waiter => waiter.Entry!).Concat(Leavers)).ToList().ForEach(Disown);
        }

        if (admitted.Count > 0 && IsStale)
        {
            // Each goes in front of the one before, so this keeps their order.
            admitted.Reverse();
            admitted.ForEach(GiveWay);
        }
        else if (admitted.Count > 0 && SentIn.IsOver)
        {
            // The tokens are from before a break. The next call asks for new ones.
            AskAgain();
        }
        else
        {
            admitted.ForEach(waiter => Grant(waiter, listed[waiter.Entry!]));
            ScoredIn = SentIn;
        }

        IsWaitingForAnother = Waiters.Count > 0;
    }

    /// <summary>The fencing token of each entry in the reply.</summary>
    private static Dictionary<string, long> ReadHolders(RedisResult reply)
    {
        var listed = new Dictionary<string, long>(reply.Length - HoldersAt);
        for (var i = HoldersAt; i < reply.Length; i++)
        {
            var holder = (string)reply[i]!;
            var space = holder.IndexOf(' ', StringComparison.Ordinal);
            listed[holder[..space]] = long.Parse(holder.AsSpan(space + 1), CultureInfo.InvariantCulture);
        }

        return listed;
    }
}
