namespace Coordination.Async;

/// <summary>How a wait ended. It leaves <see cref="Pending"/> once, under the gate.</summary>
internal enum Outcome : byte
{
    Pending,
    Succeeded,
    Cancelled,
    TimedOut,
    Failed,

    /// <summary>Its result was asked for before it had one.</summary>
    ReadTooEarly,
}
