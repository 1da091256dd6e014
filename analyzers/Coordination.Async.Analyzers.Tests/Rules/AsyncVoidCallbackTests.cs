namespace Coordination.Async.Analyzers.Tests;

public sealed class AsyncVoidCallbackTests
{
    [TestCase("Use(new QueueOptions<int> { OnDropped = async item => await SaveAsync() });")]
    [TestCase("Use(new CondQueue<int>(new() { OnDropped = ready ? async item => await SaveAsync() : null }));")]
    [TestCase("var options = new KeyedOptions<int, int>(); options.OnExit += async delegate { await SaveAsync(); };")]
    [TestCase("using var reference = resource.AddRef(async state => await SaveAsync());")]
    [TestCase("Use(new QueueOptions<int> { OnDropped = Log }); async void Log(int item) => await SaveAsync();")]
    [TestCase("Action<int> log = async item => await SaveAsync(); Use(new QueueOptions<int> { OnDropped = log });")]
    [TestCase("CoordinationDiagnostics.CallbackFailed += async error => await SaveAsync();")]
    [TestCase("await changes.HoldLockAsync(Save); async void Save(BroadcastGuard guard) => await SaveAsync();")]
    public Task The_mistake_is_reported(string code) => code.ShouldRaiseAsync("COORD009");

    [TestCase("Use(new QueueOptions<int> { OnDropped = item => CoordinationDiagnostics.ReportIfFails(SaveAsync()) });")]
    [TestCase("Use(new KeyedOptions<int, int> { OnExitAsync = async exit => await SaveAsync() });")]
    [TestCase("await changes.HoldLockAsync(async guard => await SaveAsync());")]
    [TestCase("new CondQueue<Action>().Add(async () => await SaveAsync());")]
    [TestCase("token.Register(async () => await SaveAsync());")]
    [TestCase("CoordinationDiagnostics.CallbackFailed -= Log; async void Log(Exception error) => await SaveAsync();")]
    public Task Sound_code_is_left_alone(string code) => code.ShouldBeSilentAsync();
}
