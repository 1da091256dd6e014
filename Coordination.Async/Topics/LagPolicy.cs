namespace Coordination.Async;

/// <summary>What a <see cref="Topic{T}"/> does when a subscriber is <see cref="TopicOptions.Capacity"/> events behind and another is published.</summary>
/// <inheritdoc cref="TopicOptions" path="/example"/>
public enum LagPolicy
{
    /// <summary>The publisher goes on. The subscriber's next take throws <see cref="LaggedException"/>, and it then goes on from the oldest event that is kept.</summary>
    Fail,

    /// <summary>The publisher goes on, and the subscriber goes on from the oldest event that is kept. Only <see cref="Subscription{T}.Missed"/> shows the gap.</summary>
    Skip,

    /// <summary>The publisher waits for the slowest subscriber, so nothing is missed. This is backpressure.</summary>
    Wait,
}
