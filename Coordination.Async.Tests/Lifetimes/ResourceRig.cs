namespace Coordination.Async.Tests;

/// <summary>A resource whose resolver calls a test sees start, and ends when it likes.</summary>
public abstract class ResourceRig
{
    private readonly CondQueue<Resolve> _resolves = new();
    private RefCount<Thing> _resource;

    protected ResourceRig() => Options = new() { TimeProvider = Clock };

    protected FakeTimeProvider Clock { get; } = new();

    protected RefCountOptions Options { get; }

    /// <summary>Made at first use, so that a test can set the options first.</summary>
    protected RefCount<Thing> Resource => _resource ??= new RefCount<Thing>(
        context =>
        {
            var resolve = new Resolve(context);
            _resolves.Add(resolve);
            return resolve.Ending.Task;
        },
        Options);

    protected int UnseenResolves => _resolves.Count;

    protected Task<Resolve> NextResolve() => _resolves.TakeAsync().Soon();

    protected async Task<(Lease<Thing> Lease, ResolveContext Context)> Acquire()
    {
        var lease = Resource.AcquireAsync().Soon();
        var resolve = await NextResolve();
        resolve.Succeed();
        return (await lease, resolve.Context);
    }

    /// <summary>Disposal waits for every resolver, so one that should not have started makes this fail.</summary>
    protected async Task ShouldHaveNothingMore()
    {
        await Resource.DisposeAsync().Soon();
        _resolves.Count.Should().Be(0);
    }

    protected sealed record Resolve(ResolveContext Context)
    {
        public TaskCompletionSource<Thing> Ending { get; } = new();

        public bool IsCancelled => Context.CancellationToken.IsCancellationRequested;

        public Thing Succeed()
        {
            Ending.SetResult(new Thing());
            return Ending.Task.Result;
        }
    }
}
