namespace Coordination.Async;

/// <summary>How a wait ended. It leaves <see cref="Pending"/> once, under the gate.</summary>
internal enum Outcome : byte
{
    Pending,
    Succeeded,
    Cancelled,
    TimedOut,
    Failed,

    /// <summary>The library ended a wait of its own that it no longer wants: a selector's case that lost, or a stopped reader's turn.</summary>
    Withdrawn,

    /// <summary>Its result was asked for before it had one.</summary>
    ReadTooEarly,
}
