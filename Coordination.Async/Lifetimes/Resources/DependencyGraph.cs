namespace Coordination.Async;

/// <summary>Records which values depend on which, through <c>UseAsync</c>. It propagates invalidation to dependants, and rejects cycles.</summary>
/// <remarks>
/// One gate guards the edges of all resources. It may be taken under a resource's gate. No other gate is entered under it, and no user code is run.
/// </remarks>
internal static class DependencyGraph
{
    private static readonly Gate Gate = new(nameof(DependencyGraph));

    /// <summary>Notes that <paramref name="user"/> is about to wait for <paramref name="dependency"/>.</summary>
    /// <exception cref="InvalidOperationException">The wait would form a cycle.</exception>
    public static void BeginWait(Attempt user, IResource dependency)
    {
        using (Gate.Enter())
        {
            var isNeeded = user.Owner == dependency || user.Owner.DependantsWaiting > 0 || user.Links.UsedBy is { Count: > 0 };
            if (isNeeded && FindPath(from: dependency.Current, to: user) is { } path)
            {
                var names = string.Join(" uses ", path.Prepend(user).Select(attempt => attempt.Owner.Label));
                Gate.ThrowOnExit(new InvalidOperationException(
                    $"These resources use each other, so each would wait for the next for ever: {names}. Move what they share into a resource of its own."));
            }
            else
            {
                (user.Links.Awaits ??= []).Add(dependency);
                dependency.DependantsWaiting++;
                user.Flow.AddDependency(dependency.Supervisor.Gate);
            }
        }
    }

    /// <summary>
    /// Ends a wait that <see cref="BeginWait"/> recorded. If it obtained a lease, <paramref name="leased"/> is the
    /// attempt, and an edge to it is added.
    /// </summary>
    public static void EndWait(Attempt user, IResource dependency, Attempt? leased)
    {
        using (Gate.Enter())
        {
            user.Links.Awaits!.Remove(dependency);
            dependency.DependantsWaiting--;
            if (leased is not null)
            {
                (user.Links.Uses ??= []).Add(leased);
                (leased.Links.UsedBy ??= []).Add(user);

                // It may have been invalidated since the lease was granted.
                if (leased.Links.Validity is not Validity.Valid and var validity)
                {
                    Gate.DeferCallback(new Cascade(Mark(user, validity)));
                }
            }
        }
    }

    /// <summary>Removes the edge for one lease that is being released.</summary>
    public static void EndUse(Attempt user, Attempt leased)
    {
        using (Gate.Enter())
        {
            user.Links.Uses!.Remove(leased);
            if (!user.Links.Uses.Contains(leased))
            {
                leased.Links.UsedBy!.Remove(user);
            }
        }
    }

    /// <summary>Whether one of the values that <paramref name="user"/> has leased is the object of <paramref name="ownership"/>.</summary>
    public static bool HasLeased(Attempt user, Ownership ownership)
    {
        using (Gate.Enter())
        {
            return user.Links.Uses?.Exists(leased => leased.Ownership == ownership) == true;
        }
    }

    /// <summary>Marks the attempt, and all that depend on it, as invalid. Their resources are notified when its own resource's gate is left.</summary>
    /// <remarks>Marking comes first, so that code which reacts to the invalidation cannot be given any of these values.</remarks>
    public static void Invalidate(Attempt attempt, Validity validity)
    {
        attempt.Owner.Supervisor.Gate.AssertHeld();
        List<Attempt> marked;
        using (Gate.Enter())
        {
            marked = Mark(attempt, validity);
        }

        if (marked.Count > 1)
        {
            attempt.Owner.Supervisor.Gate.DeferCallback(new Cascade(marked));
        }
    }

    /// <summary>
    /// Marks and returns <paramref name="first"/> and its dependants. The list includes any that were already marked, since the thread that marked
    /// them may not have notified their resources yet.
    /// </summary>
    private static List<Attempt> Mark(Attempt first, Validity validity)
    {
        Gate.AssertHeld();
        List<Attempt> marked = [first];
        HashSet<Attempt>? seen = null;
        for (var i = 0; i < marked.Count; i++)
        {
            var links = marked[i].Links;
            links.Validity = links.Validity == Validity.Valid ? validity : links.Validity;
            if (links is { IsNotified: false, UsedBy: not null })
            {
                marked.AddRange(links.UsedBy.Where((seen ??= [first]).Add));
            }
        }

        return marked;
    }

    /// <summary>The attempts that lead from one to the other, both included, or null.</summary>
    private static List<Attempt>? FindPath(Attempt? from, Attempt to)
    {
        Gate.AssertHeld();
        if (from is null)
        {
            return null;
        }

        var cameFrom = new Dictionary<Attempt, Attempt?> { [from] = null };
        for (var open = new Queue<Attempt>([from]); open.Count > 0 && !cameFrom.ContainsKey(to);)
        {
            var attempt = open.Dequeue();
            foreach (var next in (attempt.Links.Awaits ?? []).Select(resource => resource.Current).Concat(attempt.Links.Uses ?? []))
            {
                if (next is not null && !cameFrom.ContainsKey(next))
                {
                    cameFrom.Add(next, attempt);
                    open.Enqueue(next);
                }
            }
        }

        var path = new List<Attempt>();
        for (var step = cameFrom.ContainsKey(to) ? to : null; step is not null; step = cameFrom[step])
        {
            path.Add(step);
        }

        path.Reverse();
        return path.Count > 0 ? path : null;
    }

    /// <summary>Notifies the marked attempts' resources in a loop, so that a long chain of dependencies cannot overflow the stack.</summary>
    private sealed class Cascade(List<Attempt> marked) : Node
    {
        public override void AfterGate()
        {
            foreach (var attempt in marked)
            {
                if (attempt.Owner.Supervisor.Gate.IsReentered)
                {
                    // This thread is inside a predicate on that resource's state, and so holds its gate.
                    Dispatcher.Post(attempt.Owner.OnDependencyLost);
                }
                else
                {
                    attempt.Owner.OnDependencyLost();
                }
            }

            using (Gate.Enter())
            {
                marked.ForEach(static attempt => attempt.Links.IsNotified = true);
            }
        }
    }
}
