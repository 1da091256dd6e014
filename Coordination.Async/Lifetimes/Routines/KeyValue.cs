namespace Coordination.Async;

/// <summary>A value that was created for a key, and the ownership to release after its last run. That is null if there is nothing to dispose.</summary>
internal readonly record struct KeyValue<TValue>(TValue Value, Ownership? Ownership);
