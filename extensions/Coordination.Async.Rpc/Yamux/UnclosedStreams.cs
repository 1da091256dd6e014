namespace Coordination.Async.Rpc;

/// <summary>The streams that the peer has opened and not closed, including those whose calls have ended here. Its owner guards it.</summary>
/// <remarks>A peer closes a stream once it has read the reply, so these are the streams that a <see cref="Drain"/> waits for.</remarks>
internal sealed class UnclosedStreams(Dictionary<uint, YamuxWire> running, int maxStreams)
{
    private readonly HashSet<uint> _ids = [];

    public IEnumerable<uint> Ids => _ids;

    public void Add(uint id)
    {
        // A peer that never closes its streams must not make the set grow for ever.
        if (_ids.Count >= (2L * maxStreams) + OpenLimit.Backlog)
        {
            _ids.IntersectWith(running.Keys);
        }

        _ids.Add(id);
    }

    public void Remove(uint id) => _ids.Remove(id);
}
