namespace Coordination.Async;

/// <summary>How a wait ended. It leaves <see cref="Pending"/> once, under the gate.</summary>
internal enum Outcome : byte
{
    Pending,
    Succeeded,
    Cancelled,
    TimedOut,
    Failed,

    /// <summary>The library withdrew its own wait: a selector's case that lost, or the wait of a stream reader that has stopped.</summary>
    Withdrawn,

    /// <summary>Its result was asked for before it had one.</summary>
    ReadTooEarly,
}
