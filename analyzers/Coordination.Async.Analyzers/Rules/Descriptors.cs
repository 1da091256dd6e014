namespace Coordination.Async.Analyzers;

/// <summary>The id and the words of each rule. docs/analyzers.md has a section for each.</summary>
public static class Descriptors
{
    private const string Category = "Reliability";

    public static readonly DiagnosticDescriptor UndisposedHandle = new(
        "COORD001",
        "A handle is never disposed",
        "What '{0}' gives is never disposed, so it stays held for ever. Put the handle itself, and not a task of it, in a 'using'.",
        Category, DiagnosticSeverity.Warning, isEnabledByDefault: true);

    public static readonly DiagnosticDescriptor UncheckedTry = new(
        "COORD002",
        "The result of a Try method is not checked",
        "'{0}' can fail, and this code goes on as if it had succeeded. Check its result first, or call the form without 'Try', which waits or throws.",
        Category, DiagnosticSeverity.Warning, isEnabledByDefault: true);

    public static readonly DiagnosticDescriptor DroppedWait = new(
        "COORD003",
        "A wait is never awaited",
        "'{0}' is never awaited, so {1}. Await it, and cancel its token if you need to give it up.",
        Category, DiagnosticSeverity.Warning, isEnabledByDefault: true);

    public static readonly DiagnosticDescriptor WaitAwaitedTwice = new(
        "COORD004",
        "A wait is awaited twice",
        "The ValueTask from '{0}' has already been used, and can be used only once. Keep its result, or call AsTask() once and keep that task.",
        Category, DiagnosticSeverity.Warning, isEnabledByDefault: true);

    public static readonly DiagnosticDescriptor BlockedWait = new(
        "COORD005",
        "A wait is blocked on",
        "Reading the result of '{0}' without awaiting it {1}. Await it{2}.",
        Category, DiagnosticSeverity.Warning, isEnabledByDefault: true);

    public static readonly DiagnosticDescriptor RacedWait = new(
        "COORD006",
        "A wait that takes something is raced",
        "If '{0}' loses to '{1}', it goes on waiting, and what it then takes is lost. Pass the timeout or token to '{0}' itself, or use a Selector.",
        Category, DiagnosticSeverity.Warning, isEnabledByDefault: true);

    public static readonly DiagnosticDescriptor LockTakenTwice = new(
        "COORD007",
        "A lock is taken while it is held",
        "This lock is still held from line {0}, and locks are not re-entrant, so this call waits for itself. {1}.",
        Category, DiagnosticSeverity.Warning, isEnabledByDefault: true);

    public static readonly DiagnosticDescriptor ConditionOutsideLoop = new(
        "COORD008",
        "A condition wait is not in a loop",
        "'{0}' ends at any signal, and the state may change again before the lock is back. Wait in a 'while' loop that checks the state, or use {1}.",
        Category, DiagnosticSeverity.Warning, isEnabledByDefault: true);

    public static readonly DiagnosticDescriptor AsyncVoidCallback = new(
        "COORD009",
        "An async callback is given where nothing awaits it",
        "'{0}' takes a synchronous callback, so this async one is not waited for, and an exception from it ends the process. {1}.",
        Category, DiagnosticSeverity.Warning, isEnabledByDefault: true);

    public static readonly DiagnosticDescriptor WorkEscapesLock = new(
        "COORD010",
        "Async work outlives the lock that it was started under",
        "This callback does not return a Task or a ValueTask, so '{0}' releases the lock while the work runs, and its failure is lost. Make the callback async and await the work{1}.",
        Category, DiagnosticSeverity.Warning, isEnabledByDefault: true);

    public static readonly DiagnosticDescriptor DroppedHandlerTask = new(
        "COORD011",
        "The task of a selector's handler is dropped",
        "One await gives the handler's task without waiting for it, so its failure is lost. {0}.",
        Category, DiagnosticSeverity.Warning, isEnabledByDefault: true);
}
