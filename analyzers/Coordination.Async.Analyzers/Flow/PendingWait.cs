namespace Coordination.Async.Analyzers;

/// <summary>An expression that stands for a started wait, with any ConfigureAwait, AsTask or Preserve that follows it.</summary>
internal sealed class PendingWait
{
    public PendingWait(IOperation start, bool isReusable = false)
    {
        Value = start.Outermost();
        IsReusable = isReusable;
        while (Value.MemberUse() is IInvocationOperation { TargetMethod.Name: "ConfigureAwait" or "AsTask" or "Preserve" } wrapper)
        {
            IsReusable |= wrapper.TargetMethod.Name != "ConfigureAwait";
            Value = wrapper.Outermost();
        }
    }

    public IOperation Value { get; }

    /// <summary>Whether AsTask or Preserve has made it something that can be awaited many times.</summary>
    public bool IsReusable { get; }

    /// <summary>The <c>Result</c>, <c>GetResult()</c> or <c>Wait()</c> that is applied to it.</summary>
    public IOperation? BlockingRead => Value.MemberUse() is { } use
        ? use.MemberName() switch
        {
            "Result" or "Wait" => use,
            "GetAwaiter" when use.MemberUse().MemberName() == "GetResult" => use.MemberUse(),
            _ => null,
        }
        : null;

    /// <summary>The await or the blocking read that is applied to it.</summary>
    public IOperation? Result => Value.Parent as IAwaitOperation ?? BlockingRead;

    /// <summary>The expression that has a call's result: the call itself, or for a wait, the only place where it is awaited.</summary>
    public static IOperation? ResultOf(IInvocationOperation call) => call.TargetMethod.IsWait() ? new PendingWait(call).AtOnlyUse().Result : call;

    /// <summary>The reads of the local that holds this wait and no other. It is empty if there is no such local.</summary>
    public IReadOnlyList<PendingWait> LaterUses() =>
        Variable.Storing(Value) is { Changes: 0 } local ? [.. local.Reads.Select(read => new PendingWait(read, IsReusable))] : [];

    /// <summary>Follows the wait into a local that is read once.</summary>
    public PendingWait AtOnlyUse() => LaterUses() is { Count: 1 } uses ? uses[0] : this;
}
