namespace Coordination.Async;

/// <summary>One lock or key that has waiters, as a report found it. Both lists are oldest first.</summary>
internal sealed class Contention(LockTarget target, IEnumerable<SeenCall> calls)
{
    public LockTarget Target => target;

    public List<SeenCall> Holders { get; } = [.. calls.Where(static call => call.IsHolding)];

    public List<SeenCall> Waits { get; } = [.. calls.Where(static call => !call.IsHolding)];

    public TimeSpan LongestWait => Waits.Max(static wait => wait.Age);

    /// <summary>For how long nobody has got the lock who wanted it. Callers with short timeouts would otherwise hide a hang.</summary>
    public TimeSpan WantedFor => Waits[0].AgeOfFirstGivenUp > LongestWait ? Waits[0].AgeOfFirstGivenUp : LongestWait;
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
        var flows = new FlowIndex(held.ContainsKey);
        var edges =
            from wanted in locks
            from wait in wanted.Waits
            from holder in flows.HeldBy(wait.Call)
            where holder != wait.Call.Upgrades
            select new WaitEdge(held[holder], holder, wanted, wait.Call);

        return KeepStuck(locks, [.. edges]).GroupBy(static edge => edge.Held).ToDictionary(static from => from.Key, static from => new Queue<WaitEdge>(from));
    }

    /// <summary>Drops the edges whose waits would end if every holder that does not wait went on and released, and so on in turn.</summary>
    private static IEnumerable<WaitEdge> KeepStuck(List<Contention> locks, List<WaitEdge> edges)
    {
        var (byWait, ending) = (edges.ToLookup(static edge => edge.Wait), new HashSet<LockCall>());
        var waitsLeft = edges.GroupBy(static edge => edge.Holder).ToDictionary(static of => of.Key, static of => of.Count());
        var blockages = locks.ToDictionary(static each => each, each => new Blockage(each, waitsLeft.ContainsKey));
        for (var changed = new Stack<Blockage>(blockages.Values); changed.Count > 0;)
        {
            foreach (var edge in changed.Pop().TakeUnblocked().Where(ending.Add).SelectMany(wait => byWait[wait]))
            {
                if (--waitsLeft[edge.Holder] == 0)
                {
                    blockages[edge.Held].Release(edge.Holder);
                    changed.Push(blockages[edge.Held]);
                }
            }
        }

        return edges.Where(edge => !ending.Contains(edge.Wait));
    }

    /// <summary>Finds the holders in a wait's flow. Thousands of waits may share one chain, so no stretch of it is searched twice.</summary>
    private sealed class FlowIndex(Func<LockCall, bool> isHolder)
    {
        private readonly Dictionary<LockCall, LockCall?> _nearest = [];

        public IEnumerable<LockCall> HeldBy(LockCall wait)
        {
            for (var holder = NearestHolder(wait.LastOfGroup); holder is not null; holder = NearestHolder(holder.Earlier))
            {
                yield return holder;
            }
        }

        private LockCall? NearestHolder(LockCall? call)
        {
            var passed = new List<LockCall>();
            while (call is not null && !isHolder(call))
            {
                passed.Add(call);
                call = _nearest.TryGetValue(call, out var known) ? known : call.Earlier;
            }

            passed.ForEach(link => _nearest[link] = call);
            return call;
        }
    }

    /// <summary>The holders of one lock that may be stuck, and the waits that they hold up.</summary>
    private sealed class Blockage(Contention contention, Func<LockCall, bool> isWaiting)
    {
        // An upgrade goes ahead of every other wait.
        private readonly Queue<LockCall> _waits = new(contention.Waits.Select(static wait => wait.Call).OrderBy(static wait => wait.Upgrades is null));

        private int _readers = contention.Holders.Count(holder => holder.Call.IsReader && isWaiting(holder.Call));
        private int _others = contention.Holders.Count(holder => !holder.Call.IsReader && isWaiting(holder.Call));

        public void Release(LockCall holder) => (holder.IsReader ? ref _readers : ref _others)--;

        public IEnumerable<LockCall> TakeUnblocked()
        {
            while (_waits.Count > 0 && CanEnd(_waits.Peek()))
            {
                yield return _waits.Dequeue();
            }
        }

        // A semaphore is not stuck while any of its holders can go on.
        private bool CanEnd(LockCall wait) =>
            contention.Target.AnyHolderWillDo ? _others == 0 || _others < contention.Holders.Count : _others == 0 && (_readers == 0 || wait.AdmitsReaders);
    }
}
