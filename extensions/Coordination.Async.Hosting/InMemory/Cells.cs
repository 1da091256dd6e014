namespace Coordination.Async.Hosting;

/// <summary>Primitives by name. A visit forgets one that holds nothing and that nobody waits for, so a wait must be followed by a visit.</summary>
internal sealed class Cells<TCell>(Func<TCell> create, Func<TCell, bool> isInUse)
{
    // Guarded by itself.
    private readonly Dictionary<string, TCell> _cells = [];

    public TResult Visit<TResult>(string name, Func<TCell, TResult> visit)
    {
        lock (_cells)
        {
            var cell = _cells.Remove(name, out var known) ? known : create();
            var result = visit(cell);
            if (isInUse(cell))
            {
                _cells.Add(name, cell);
            }

            return result;
        }
    }
}
