namespace Coordination.Async.Benchmarks;

/// <summary>One side of a row: this library, or a peer in its best idiom.</summary>
/// <param name="Name">Its name in the table.</param>
/// <param name="RunAsync">Does the given number of operations.</param>
internal sealed record Contender(string Name, Func<int, Task> RunAsync);
