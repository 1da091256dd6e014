namespace Coordination.Async.Benchmarks;

/// <summary>One of 1,000 subscribers gets an event. The next is published when all have. The peer is a bounded channel for each.</summary>
internal sealed class TopicInStep() : WatchRow("Topic, 1,000 subscribers in step", target: 3.0)
{
    private static readonly ChannelKind Peer = ChannelKind.Bounded(1_024);

    public override IEnumerable<Contender> Contenders() =>
    [
        OurWatchers(),
        Channels("Channel (ReadAllAsync)", Peer.Create<int>, (crowd, member, reader, token) => FollowAsync(crowd, member, reader.ReadAllAsync(token))),
        Channels("Channel (TryRead)", Peer.Create<int>, DrainAsync),
    ];

    protected override Contender OurWatchers()
    {
        var topic = new Topic<int>(new() { Replay = 1 });
        topic.Publish(0);
        return Crowd.Of(Ours, (crowd, member, token) => FollowAsync(crowd, member, topic.Subscribe().ReadAllAsync(token)), topic.PublishAsync);
    }
}
