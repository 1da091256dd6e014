namespace Coordination.Async.Testing;

/// <summary>
/// A <see cref="Simulation"/> found a deadlock: nothing could run, and no timer was due. The message names each pending wait, and
/// the place that began it.
/// </summary>
/// <example><code>
/// try
/// {
///     Simulation.Run(async sim =>
///     {
///         var mutex = new AsyncLock(new() { Name = "ledger" });
///         using var held = await mutex.LockAsync();
///         using var again = await mutex.LockAsync(); // Waits for itself.
///     });
/// }
/// catch (DeadlockException error)
/// {
///     Console.WriteLine(error.Message.Contains("AsyncLock 'ledger'")); // prints True
/// }
/// </code></example>
public sealed class DeadlockException : SimulationException
{
    internal DeadlockException(int seed, string message)
        : base(seed, message)
    {
    }
}
