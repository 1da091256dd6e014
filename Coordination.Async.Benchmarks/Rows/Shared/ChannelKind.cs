using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>A way to make the channel that a queue is compared with. None runs continuations synchronously.</summary>
internal sealed record ChannelKind(string Name, bool IsSingle, int? Capacity = null)
{
    public static ChannelKind Shared { get; } = new("Channel", IsSingle: false);

    public static ChannelKind Single { get; } = new("Channel (single reader)", IsSingle: true);

    /// <summary>The kinds that suit one reader and one writer. They have different implementations, and either may be the faster.</summary>
    public static IReadOnlyList<ChannelKind> Unbounded { get; } = [Shared, Single];

    /// <summary>For one reader and one writer. Bounded channels have one implementation, whatever their options.</summary>
    public static ChannelKind Bounded(int capacity) => new("Channel", IsSingle: true, capacity);

    public Channel<T> Create<T>() => Capacity is { } capacity
        ? Channel.CreateBounded<T>(new BoundedChannelOptions(capacity) { SingleReader = IsSingle, SingleWriter = IsSingle })
        : Channel.CreateUnbounded<T>(new UnboundedChannelOptions { SingleReader = IsSingle, SingleWriter = IsSingle });
}
