namespace Coordination.Async.Hosting;

/// <summary>Primitives by name. A visit forgets one that holds nothing and that nobody waits for, so a wait must be followed by a visit.</summary>
internal sealed class Cells<TCell>(Func<TCell> create, Func<TCell, bool> isInUse)
{
    // Guarded by itself.
    private readonly Dictionary<string, TCell> _cells = [];

    public TResult Visit<TResult>(string name, Func<TCell, TResult> visit)
    {
        using (Uninterrupted.Lock(_cells))
        {
            // A known cell stays in the table meanwhile, so that a visit that throws loses nothing.
            var cell = _cells.TryGetValue(name, out var known) ? known : create();
            var result = visit(cell);
            if (isInUse(cell))
            {
                _cells[name] = cell;
            }
            else
            {
                _cells.Remove(name);
            }

            return result;
        }
    }
}
