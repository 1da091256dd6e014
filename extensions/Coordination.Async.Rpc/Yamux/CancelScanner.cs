namespace Coordination.Async.Rpc;

/// <summary>Follows the packets of a stream as its bytes arrive, to find a cancellation behind requests that nobody is reading.</summary>
internal struct CancelScanner
{
    // A cancellation is a packet of two bytes: the tag of call_cancel, and true.
    private const uint CancelLength = 2;
    private const uint CancelBody = 0x1801;

    private int _prefixBytes;
    private uint _length;
    private uint _left;
    private uint _body;

    /// <summary>True if a cancellation ends within <paramref name="bytes"/>.</summary>
    public bool Scan(ReadOnlySpan<byte> bytes)
    {
        var isCancelled = false;
        while (!bytes.IsEmpty)
        {
            var taken = 1;
            if (_prefixBytes < FramedWire.PrefixSize)
            {
                _left = _length |= (uint)bytes[0] << (8 * _prefixBytes++);
            }
            else if (_length == CancelLength)
            {
                (_body, _left) = ((_body << 8) | bytes[0], _left - 1);
            }
            else
            {
                taken = (int)Math.Min(_left, (uint)bytes.Length);
                _left -= (uint)taken;
            }

            bytes = bytes[taken..];
            if (_prefixBytes == FramedWire.PrefixSize && _left == 0)
            {
                isCancelled |= _body == CancelBody;
                this = default;
            }
        }

        return isCancelled;
    }
}
