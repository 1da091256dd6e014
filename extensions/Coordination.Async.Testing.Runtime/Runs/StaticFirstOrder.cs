namespace Coordination.Async.Testing;

/// <summary>
/// Runs the work of static constructors before all else, and keeps it from the seed's order. Only the first run of a process has such work, and
/// its seed must mean the same in later ones.
/// </summary>
/// <param name="rest">Orders all other steps.</param>
/// <param name="mustRestWait">True while a static constructor is blocked on its own timer. A step that used its type would block the run.</param>
internal sealed class StaticFirstOrder(IStepOrder rest, Func<bool> mustRestWait) : IStepOrder
{
    private readonly Queue<Step> _static = [];

    public int Count => _static.Count + (mustRestWait() ? 0 : rest.Count);

    public void Add(IReadOnlyList<Step> steps)
    {
        if (!steps.Any(GoesFirst))
        {
            rest.Add(steps);
            return;
        }

        steps.Where(GoesFirst).ToList().ForEach(_static.Enqueue);
        rest.Add([.. steps.Where(static step => !GoesFirst(step))]);
    }

    public Step Take() => _static.TryDequeue(out var step) ? step : rest.Take();

    public bool SwitchesAtFreeLock(SimulatedTask task) => rest.SwitchesAtFreeLock(task);

    private static bool GoesFirst(Step step) => step.IsStatic || step.ResumesStaticConstructor;
}
