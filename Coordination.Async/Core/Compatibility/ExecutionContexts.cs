namespace Coordination.Async;

/// <summary>Runs code in an execution context that is used more than once.</summary>
internal static class ExecutionContexts
{
    /// <summary>.NET Framework and Mono run a captured context only once, so this runs a copy. On .NET the copy is free.</summary>
    public static void RunAgain(this ExecutionContext context, ContextCallback callback, object? state) => ExecutionContext.Run(context.CreateCopy(), callback, state);
}
