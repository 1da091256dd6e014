namespace Coordination.Async.Tests;

/// <summary>A peer that sends given bytes in given pieces, and records what it is sent.</summary>
/// <param name="pieces">What each read gives.</param>
/// <param name="staysOpen">Whether a read after the last piece waits, where it would otherwise give the end.</param>
public sealed class ScriptedStream(IEnumerable<byte[]> pieces, bool staysOpen = false) : MemoryStream
{
    private readonly Queue<ReadOnlyMemory<byte>> _pieces = new(pieces.Where(piece => piece.Length > 0).Select(piece => (ReadOnlyMemory<byte>)piece));
    private ReadOnlyMemory<byte> _piece;

    public Trigger Disposed { get; } = new();

    public int LargestRead { get; private set; }

    public string Text => System.Text.Encoding.Latin1.GetString(ToArray());

    public static IEnumerable<byte[]> Split(byte[] bytes, Random random)
    {
        for (int at = 0, size; at < bytes.Length; at += size)
        {
            size = Math.Min(bytes.Length - at, random.Next(1, 20));
            yield return bytes[at..(at + size)];
        }
    }

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        LargestRead = Math.Max(LargestRead, buffer.Length);
        if (_piece.IsEmpty && !_pieces.TryDequeue(out _piece))
        {
            await (staysOpen ? Disposed.WaitAsync(cancellationToken) : default);
        }

        var count = Math.Min(buffer.Length, _piece.Length);
        _piece[..count].CopyTo(buffer);
        _piece = _piece[count..];
        return count;
    }

    protected override void Dispose(bool disposing)
    {
        Disposed.Set();
        base.Dispose(disposing);
    }
}
