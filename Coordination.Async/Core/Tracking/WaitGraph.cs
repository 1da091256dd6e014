namespace Coordination.Async;

/// <summary>One lock or key that has waiters, as a report found it. Both lists are oldest first.</summary>
internal sealed class Contention(LockTarget target, IEnumerable<SeenCall> calls)
{
    public LockTarget Target => target;

    public List<SeenCall> Holders { get; } = [.. calls.Where(static call => call.IsHolding)];

    public List<SeenCall> Waits { get; } = [.. calls.Where(static call => !call.IsHolding)];

    public TimeSpan LongestWait => Waits.Max(static wait => wait.Age);
}

/// <summary>A holder of one lock that waits for another lock, or for the same one.</summary>
internal sealed record WaitEdge(Contention Held, LockCall Holder, Contention Wanted, LockCall Wait);

/// <summary>Finds the cycles in which each lock's holder waits for the next lock.</summary>
internal static class WaitGraph
{
    /// <summary>Cycles that share no lock. A lock that is on several is given in one of them.</summary>
    public static List<List<WaitEdge>> FindCycles(List<Contention> locks)
    {
        var edges = FindEdges(locks);
        var (cycles, visited) = (new List<List<WaitEdge>>(), new HashSet<Contention>());
        foreach (var start in locks.Where(visited.Add))
        {
            // A depth-first search with a stack of its own, as a chain of keys may be very long. Each lock on the path maps to its place in it.
            var (path, places) = (new List<WaitEdge>(), new Dictionary<Contention, int> { [start] = 0 });
            for (var here = start; here is not null;)
            {
                if (!edges.TryGetValue(here, out var unexplored) || unexplored.Count == 0)
                {
                    places.Remove(here);
                    here = path.Count == 0 ? null : path[path.Count - 1].Held;
                    path.RemoveRange(Math.Max(0, path.Count - 1), Math.Min(1, path.Count));
                }
                else if (unexplored.Dequeue() is var edge && places.TryGetValue(edge.Wanted, out var place))
                {
                    List<WaitEdge> cycle = [.. path.GetRange(place, path.Count - place), edge];
                    cycle.ForEach(member => edges.Remove(member.Held));
                    cycles.Add(cycle);
                }
                else if (visited.Add(edge.Wanted))
                {
                    path.Add(edge);
                    places[here = edge.Wanted] = path.Count;
                }
            }
        }

        return cycles;
    }

    private static Dictionary<Contention, Queue<WaitEdge>> FindEdges(List<Contention> locks)
    {
        var held = locks.SelectMany(static each => each.Holders, static (each, holder) => (each, holder.Call)).ToDictionary(static pair => pair.Call, static pair => pair.each);
        var edges =
            from wanted in locks
            from wait in wanted.Waits
            from holder in wait.Call.HeldByItsFlow
            where holder != wait.Call.Upgrades && held.ContainsKey(holder)
            select new WaitEdge(held[holder], holder, wanted, wait.Call);

        // A semaphore is not stuck while any of its holders can go on.
        return edges.GroupBy(static edge => edge.Held)
            .Where(static from => !from.Key.Target.AnyHolderWillDo || from.Select(static edge => edge.Holder).Distinct().Count() == from.Key.Holders.Count)
            .ToDictionary(static from => from.Key, static from => new Queue<WaitEdge>(from));
    }
}
