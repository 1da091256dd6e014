namespace Coordination.Async.Analyzers.Tests;

/// <summary>Walks the public API of every package. A new wait or disposable type fails here until it is listed, and ApiShapes agrees.</summary>
public sealed class ClassificationTests
{
    private static readonly List<IAssemblySymbol> Packages =
    [
        .. Snippet.Compile("").SourceModule.ReferencedAssemblySymbols.Where(assembly =>
            assembly.Name.StartsWith("Coordination.Async", StringComparison.Ordinal) && !assembly.Name.Contains("Analyzers") && !assembly.Name.Contains("CodeFixes")),
    ];

    private static readonly List<INamedTypeSymbol> Types = [.. Packages.SelectMany(package => PublicTypesIn(package.GlobalNamespace))];

    private static readonly List<IMethodSymbol> Methods =
        [.. Types.SelectMany(type => type.GetMembers()).OfType<IMethodSymbol>().Where(method => method.DeclaredAccessibility == Accessibility.Public)];

    private static IEnumerable<IMethodSymbol> Waits => Methods.Where(method => method.ReturnType.Name == "ValueTask" && method.Name != "DisposeAsync");

    [Test]
    public void The_extensions_are_walked_too() => Packages.Should().HaveCountGreaterThan(5);

    [Test]
    public void Each_disposable_type_is_a_handle_or_an_owner()
    {
        var disposables = Types.Where(type => type.AllInterfaces.Any(candidate => candidate.Name is "IDisposable" or "IAsyncDisposable"))
            .Where(type => type.BaseType?.SpecialType is SpecialType.System_Object or SpecialType.System_ValueType)
            .ToLookup(type => type.IsHandle(), type => type.Name);

        disposables[true].Should().BeEquivalentTo("BroadcastGuard", "Delivery", "KeyedRef", "Lease", "LockHandle", "SharedLockLease", "Subscription");
        disposables[false].Should().BeEquivalentTo("Coordinator", "KeyedRoutines", "RefCount", "RpcConnection");
    }

    [Test]
    public void Each_method_that_gives_a_ValueTask_is_a_wait() => Waits.Where(method => !method.IsWait()).Should().BeEmpty();

    [Test]
    public void No_handle_comes_in_a_Task_which_the_rules_would_not_follow() =>
        Methods.Where(method => method.ReturnType is INamedTypeSymbol { Name: "Task", TypeArguments: [var result] } && result.IsHandle()).Should().BeEmpty();

    [Test]
    public void These_waits_take_something() => NamesOf(Waits.Where(method => method.TakesSomething())).Should().BeEquivalentTo(
        "AsyncAutoResetEvent.Wait", "AsyncCondition.Wait", "AsyncCondition.WaitUntil", "AsyncLocker.Lock", "AsyncReaderWriterLock.Upgrade",
        "AsyncSemaphore.Lock", "AsyncSemaphore.LockMany", "AsyncSemaphore.Wait", "Broadcast.Lock", "BroadcastGuard.Wait",
        "CondQueue.AwaitMatchingItem", "CondQueue.Take", "CondQueue.TakeBatch", "KeyedLock.Lock", "KeyedLock.LockAll", "KeyedQueue.Take",
        "RefCount.Acquire", "Selector.Wait", "SharedLock.Lock", "SharedQueue.Take", "Subscription.Take");

    [Test]
    public void These_waits_take_nothing() => NamesOf(Waits.Where(method => !method.TakesSomething())).Should().BeEquivalentTo(
        "AsyncBarrier.SignalAndWait", "AsyncCountdownEvent.Wait", "AsyncLazy.GetValue", "Broadcast.HoldLock", "Broadcast.Wait", "CondQueue.Add",
        "Delivery.Complete", "Delivery.Retry", "KeyedQueue.Add", "PostgresOutbox.Add", "RefCount.Access", "ResolveContext.Use", "SharedQueue.Add",
        "SharedTrigger.Reset", "SharedTrigger.Set", "SharedTrigger.Signal", "SharedTrigger.Wait",
        "SharedValue.Get", "SharedValue.Set", "SharedValue.Update", "SharedValue.Wait",
        "SingleFlight.Run", "Topic.Publish", "Trigger.Wait", "Watchable.Wait", "Watchable.WaitForChange");

    [Test]
    public void These_waits_need_a_loop() => NamesOf(Waits.Where(method => method.WaitsForOneSignal())).Should().BeEquivalentTo("AsyncCondition.Wait", "BroadcastGuard.Wait");

    /// <summary>One name for the three forms of each wait.</summary>
    private static IEnumerable<string> NamesOf(IEnumerable<IMethodSymbol> waits) =>
        waits.Select(wait => $"{wait.ContainingType.Name}.{wait.Name[..^"Async".Length]}".Replace(".Try", ".", StringComparison.Ordinal)).Distinct();

    private static IEnumerable<INamedTypeSymbol> PublicTypesIn(INamespaceOrTypeSymbol container) => container.GetMembers().SelectMany(member => member switch
    {
        INamespaceSymbol space => PublicTypesIn(space),
        INamedTypeSymbol { DeclaredAccessibility: Accessibility.Public } type => PublicTypesIn(type).Append(type),
        _ => [],
    });
}
