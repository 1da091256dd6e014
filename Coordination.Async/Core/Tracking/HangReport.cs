using System.Text;
using static System.FormattableString;

namespace Coordination.Async;

/// <summary>Finds the tracked locks that have old waits, and writes who holds them.</summary>
internal static class HangReport
{
    private const int MostHangs = 50;
    private const int MostPlaces = 10;

    /// <summary>The hangs: cycles first, and then by their longest wait. The locks of a cycle are one hang.</summary>
    public static List<HangInfo> Find(IEnumerable<TrackedLock> tracked, TimeSpan olderThan)
    {
        var locks = tracked.SelectMany(static each => each.Look()).GroupBy(static call => call.Target)
            .Select(static calls => new Contention(calls.Key, calls)).Where(static each => each.Waits.Count > 0).ToList();
        if (!locks.Exists(each => each.WantedFor >= olderThan))
        {
            return [];
        }

        var cycles = WaitGraph.FindCycles(locks);
        var inCycles = new HashSet<Contention>(cycles.SelectMany(static cycle => cycle, static (_, edge) => edge.Held));
        return
        [
            .. from hang in cycles.Select(static cycle => (Locks: cycle.ConvertAll(static edge => edge.Held), Cycle: cycle))
                   .Concat(locks.Where(each => !inCycles.Contains(each)).Select(static each => (Locks: new List<Contention> { each }, Cycle: new List<WaitEdge>())))
               let longest = hang.Locks.Max(static each => each.WantedFor)
               where longest >= olderThan
               orderby hang.Cycle.Count == 0, longest descending
               select new HangInfo(hang.Locks.Max(each => Identify(each, isCycle: hang.Cycle.Count > 0)), Describe(hang.Locks, hang.Cycle)),
        ];
    }

    /// <summary>One text for all the hangs, with a blank line between them.</summary>
    public static string Join(IReadOnlyList<HangInfo> hangs) =>
        string.Join("\n\n", hangs.Take(MostHangs)) + (hangs.Count > MostHangs ? Invariant($"\n\nand {hangs.Count - MostHangs} more") : "");

    private static long Identify(Contention each, bool isCycle) =>
        each.Target.IdentifyHang(each.Holders.FirstOrDefault().Number, each.Waits[0].Number, each.Waits[each.Waits.Count - 1].Number, isCycle);

    private static string Describe(List<Contention> locks, List<WaitEdge> cycle)
    {
        var text = new StringBuilder();
        foreach (var each in locks.Take(MostPlaces))
        {
            text.Append(Invariant($"{each.Target.Title}: {each.Waits.Count} waiting, longest {each.LongestWait.TotalSeconds:0.###} s\n"));
            text.Append(each.Holders.Count == 0 ? "  no holder is known\n" : "");
            AppendPlaces(text, "held", "holders", each.Holders);
            AppendPlaces(text, "wanted", "waits", each.Waits);
            if (each.Waits[0] is { GivenUp: > 0 } wait)
            {
                text.Append(Invariant($"  {wait.GivenUp} more gave up waiting, of which the first began {wait.AgeOfFirstGivenUp.TotalSeconds:0.###} s ago\n"));
            }
        }

        text.Append(cycle.Count switch { 0 => "", 1 => "Cycle: a holder waits for itself.\n", _ => Invariant($"Cycle: the holders of {cycle.Count} locks wait for each other.\n") });
        foreach (var edge in cycle.Take(MostPlaces))
        {
            text.Append(Invariant($"  {edge.Held.Target.Title} was taken {edge.Holder.Site}\n"));
            text.Append(Invariant($"    and that flow waits for {(edge.Wanted == edge.Held ? "it again" : edge.Wanted.Target.Title)} {edge.Wait.Site}\n"));
        }

        return text.ToString(0, text.Length - 1);
    }

    /// <summary>Calls from one place are one entry, with the age of the oldest.</summary>
    private static void AppendPlaces(StringBuilder text, string verb, string plural, List<SeenCall> calls)
    {
        var places = calls.GroupBy(static call => (call.Call.Site, call.Call.Manner)).ToList();
        foreach (var place in places.Take(MostPlaces))
        {
            var count = place.Count() is > 1 and var several ? Invariant($" ({several} {plural})") : "";
            text.Append(Invariant($"  {verb}{place.Key.Manner} since {place.Max(static call => call.Age).TotalSeconds:0.###} s ago, {place.Key.Site}{count}\n"));
            for (var caller = place.Key.Site.Caller; caller is not null; caller = caller.Caller)
            {
                text.Append(Invariant($"      called {caller}\n"));
            }
        }

        text.Append(places.Count > MostPlaces ? Invariant($"  and {verb} at {places.Count - MostPlaces} more places\n") : "");
    }
}
