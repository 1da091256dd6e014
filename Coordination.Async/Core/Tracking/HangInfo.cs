namespace Coordination.Async;

/// <summary>One lock that has an old wait, or one cycle of locks, as <see cref="CoordinationDiagnostics.FindHangs"/> found it.</summary>
/// <example><code>
/// CoordinationDiagnostics.TrackHolders = true;
/// var mutex = new AsyncLock(new() { Name = "journal" });
/// CoordinationDiagnostics.TrackHolders = false;
///
/// var held = await mutex.LockAsync(token);
/// var waiting = Task.Run(async () => (await mutex.LockAsync(token)).Dispose());
/// SpinWait.SpinUntil(() => mutex.WaiterCount == 1);
///
/// HangInfo Find() => CoordinationDiagnostics.FindHangs(TimeSpan.Zero).First(hang => hang.ToString().Contains("'journal'"));
/// Console.WriteLine(Find().Id == Find().Id); // prints True
/// held.Dispose();
/// await waiting;
/// </code></example>
public sealed class HangInfo
{
    private readonly string _text;

    internal HangInfo(long id, string text) => (Id, _text) = (id, text);

    /// <summary>The same each time that this hang is found, so that it can be reported once. No other hang in this process has it.</summary>
    /// <remarks>A hang is the same one while its oldest holder, or any wait that was there when it was last found, remains.</remarks>
    public long Id { get; }

    /// <summary>Several lines for a log: the lock and its key, its holders, its waiters, and the cycle if there is one.</summary>
    public override string ToString() => _text;
}
