using Coordination.Async.CodeFixes;
using Microsoft.CodeAnalysis.CodeActions;
using Microsoft.CodeAnalysis.CodeFixes;
using Microsoft.CodeAnalysis.CSharp;

namespace Coordination.Async.Analyzers.Tests;

public sealed class CodeFixTests
{
    [TestCase("await mutex.LockAsync();", "using var held = await mutex.LockAsync();")]
    [TestCase("var held = 1;\n// Enter.\nmutex.Lock(); // Blocks.\n", "var held = 1;\n// Enter.\nusing var held2 = mutex.Lock(); // Blocks.\n")]
    [TestCase("{\n    var guard = await changes.LockAsync();\n    guard.Broadcast();\n}", "{\n    using var guard = await changes.LockAsync();\n    guard.Broadcast();\n}")]
    [TestCase("{\n    queue.AddAsync(1).ConfigureAwait(false);\n}", "{\n    await queue.AddAsync(1).ConfigureAwait(false);\n}")]
    [TestCase("Use(queue.TakeAsync().Result);", "Use(await queue.TakeAsync());")]
    [TestCase("Use(queue.TakeAsync().Result.ToString());", "Use((await queue.TakeAsync()).ToString());")]
    [TestCase("trigger.WaitAsync().GetAwaiter().GetResult();", "await trigger.WaitAsync();")]
    [TestCase("using var held = mutex.Lock();\nif (!ready)\n{\n    await changed.WaitAsync(held);\n}", "using var held = mutex.Lock();\nwhile (!ready)\n{\n    await changed.WaitAsync(held);\n}")]
    [TestCase("await changes.HoldLockAsync(guard => SaveAsync().ConfigureAwait(false));", "await changes.HoldLockAsync(async guard => await SaveAsync().ConfigureAwait(false));")]
    [TestCase("await next.WaitAsync();", "await await next.WaitAsync();")]
    [TestCase("await new Selector<Task[]>().WaitAsync().Result[0];", "await (await new Selector<Task[]>().WaitAsync())[0];")]
    [TestCase("var done = false; Use(() => done = true); using var held = mutex.Lock(); if (!done) await changed.WaitAsync(held);", "var done = false; Use(() => done = true); using var held = mutex.Lock(); while (!done) await changed.WaitAsync(held);")]
    [TestCase("_ = changes.HoldLockMaybeAsync(guard => SaveAsync().ConfigureAwait(false));", "_ = changes.HoldLockMaybeAsync(async guard => await SaveAsync().ConfigureAwait(false));")]
    public async Task A_fix_gives_code_with_no_warning(string code, string expected)
    {
        using var workspace = new AdhocWorkspace();
        var (document, warnings, fix) = await OpenAsync(workspace, code);

        await ShouldGiveAsync((await ActionsAsync(document, warnings.Single(), fix)).Single(), document, expected);
    }

    [TestCase("await mutex.LockAsync(); await other.LockAsync();", "using var held = await mutex.LockAsync(); using var held2 = await other.LockAsync();")]
    [TestCase("Use(queue.TakeAsync(watched.WaitAsync(_ => true).Result * timeout).Result);", "Use(await queue.TakeAsync(await watched.WaitAsync(_ => true) * timeout));")]
    [TestCase("queue.AddAsync(1); trigger.WaitAsync();", "await queue.AddAsync(1); await trigger.WaitAsync();")]
    public async Task Fix_all_mends_a_whole_file(string code, string expected)
    {
        using var workspace = new AdhocWorkspace();
        var (document, warnings, fix) = await OpenAsync(workspace, code);
        var context = new FixAllContext(document, fix, FixAllScope.Document, null, fix.FixableDiagnosticIds, new KnownWarnings(warnings), CancellationToken.None);

        await ShouldGiveAsync((await fix.GetFixAllProvider().GetFixAsync(context))!, document, expected);
    }

    [TestCase("await mutex.TryLockAsync(timeout);")]
    [TestCase("if (ready) await mutex.LockAsync();")]
    [TestCase("if (ready) { await mutex.LockAsync(); } await SaveAsync();")]
    [TestCase("try { await mutex.LockAsync(); } catch (OperationCanceledException) { return; } await SaveAsync();")]
    [TestCase("foreach (var id in new[] { \"a\" }) { await accounts.LockAsync(id); } await SaveAsync();")]
    [TestCase("class C { Task M() { var held = mutex.Lock(); return SaveAsync(); } }")]
    [TestCase("var lease = await resource.AcquireAsync(); Use(lease.Value);")]
    [TestCase("var guard = await changes.LockAsync(); token.Register(() => guard.Broadcast());")]
    [TestCase("class C { void M() { mutex.Lock(); } }", LanguageVersion.CSharp7_3)]
    [TestCase("mutex.LockAsync();")]
    [TestCase("trigger?.WaitAsync();")]
    [TestCase("void Send() { queue.AddAsync(1); }")]
    [TestCase("lock (queue) { Use(queue.TakeAsync().Result); }")]
    [TestCase("Use(queue?.TakeAsync().Result);")]
    [TestCase("using var held = mutex.Lock(); if (!ready) { Use(1); await changed.WaitAsync(held); }")]
    [TestCase("using var held = mutex.Lock(); if (!ready) await changed.TryWaitAsync(held, timeout);")]
    [TestCase("await changes.HoldLockAsync(guard => store?.FlushAsync());")]
    [TestCase("Use(queue.TakeAsync() // The next.\n    .Result);")]
    [TestCase("object held = mutex.Lock();")]
    [TestCase("async Task M() { Span<int> slots = stackalloc int[1]; slots[0] = queue.TakeAsync().Result; }")]
    [TestCase("async Task M(int[] slots) { ref var slot = ref slots[0]; queue.AddAsync(1); slot++; }")]
    [TestCase("using (new Lock().EnterScope()) { queue.AddAsync(1); }")]
    [TestCase("Monitor.Enter(queue); queue.AddAsync(1); Monitor.Exit(queue);")]
    [TestCase("unsafe class C { async Task M() { queue.AddAsync(1); } }")]
    [TestCase("unsafe class C { object M() => changes.HoldLockAsync(guard => SaveAsync().ConfigureAwait(false)); }")]
    [TestCase("try { Use(queue.TakeAsync().AsTask().Result); } catch (AggregateException) { }")]
    [TestCase("Use(queue.TakeAsync()\n#if !NEVER\n.Result\n#endif\n);")]
    [TestCase("using var guard = await changes.LockAsync(); changes.HoldLockAsync(later => later.Broadcast());")]
    [TestCase("async Task M(LockHandle held, bool pause) { if (pause) await changed.WaitAsync(held); }")]
    [TestCase("using var held = mutex.Lock(); var empty = !ready; if (empty) await changed.WaitAsync(held);")]
    [TestCase("class C { int _turn; async Task M(LockHandle held) { if (_turn++ > 0) await changed.WaitAsync(held); } }")]
    [TestCase("await changes.HoldLockAsync((Action<BroadcastGuard>)(guard => SaveAsync().ConfigureAwait(false)));")]
    [TestCase("await changes.HoldLockAsync(void (BroadcastGuard guard) => SaveAsync().ConfigureAwait(false));")]
    [TestCase("var bytes = new CondQueue<byte[]>(); Use(new byte[1].SequenceEqual(bytes.TakeAsync().Result));")]
    public async Task No_fix_is_offered_where_it_is_not_safe(string code, LanguageVersion version = LanguageVersion.Latest)
    {
        using var workspace = new AdhocWorkspace();
        var (document, warnings, fix) = await OpenAsync(workspace, code, version);

        (await ActionsAsync(document, warnings.Single(), fix)).Should().BeEmpty();
    }

    private static async Task<(Document Document, List<Diagnostic> Warnings, SyntaxFix Fix)> OpenAsync(
        AdhocWorkspace workspace, string code, LanguageVersion version = LanguageVersion.Latest)
    {
        var document = workspace.AddProject("Snippet", LanguageNames.CSharp)
            .WithMetadataReferences(Snippet.References)
            .WithParseOptions(new CSharpParseOptions(version))
            .WithCompilationOptions(Snippet.Compile(code).Options)
            .AddDocument("Program.cs", Snippet.WithUsings(code));
        var warnings = await Snippet.WarningsAsync((await document.Project.GetCompilationAsync())!);
        return (document, warnings, Snippet.InstancesOf<SyntaxFix>().Single(fix => fix.FixableDiagnosticIds.Contains(warnings[0].Id)));
    }

    private static async Task<List<CodeAction>> ActionsAsync(Document document, Diagnostic warning, SyntaxFix fix)
    {
        var actions = new List<CodeAction>();
        await fix.RegisterCodeFixesAsync(new CodeFixContext(document, warning, (action, _) => actions.Add(action), CancellationToken.None));
        return actions;
    }

    private static async Task ShouldGiveAsync(CodeAction action, Document document, string expected)
    {
        var solution = (await action.GetOperationsAsync(CancellationToken.None)).OfType<ApplyChangesOperation>().Single().ChangedSolution;

        (await solution.GetDocument(document.Id)!.GetTextAsync()).ToString().Should().Be(Snippet.WithUsings(expected));
        await expected.ShouldBeSilentAsync();
    }

    private sealed class KnownWarnings(IEnumerable<Diagnostic> warnings) : FixAllContext.DiagnosticProvider
    {
        public override Task<IEnumerable<Diagnostic>> GetDocumentDiagnosticsAsync(Document document, CancellationToken cancellationToken) => Task.FromResult(warnings);

        public override Task<IEnumerable<Diagnostic>> GetAllDiagnosticsAsync(Project project, CancellationToken cancellationToken) => Task.FromResult(warnings);

        public override Task<IEnumerable<Diagnostic>> GetProjectDiagnosticsAsync(Project project, CancellationToken cancellationToken) => Task.FromResult<IEnumerable<Diagnostic>>([]);
    }
}
