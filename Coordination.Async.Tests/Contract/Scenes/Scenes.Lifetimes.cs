namespace Coordination.Async.Tests;

public static partial class Scenes
{
    private static Dictionary<string, Func<TimeProvider, Scene>> OfLifetimes() => new()
    {
        ["RefCount"] = clock =>
        {
            // It is stopped until it is served, and a consumed lease stops it again.
            var code = new UserCode(UserCodeKind.Creator);
            var resource = new RefCount<int>(_ => Task.FromResult(code.Run() ? 7 : 0), new() { Name = Name, TimeProvider = clock, StartStopped = true, KeepUnreferenced = true });
            Func<Lease<int>, bool> accept = lease =>
            {
                _ = lease is null ? null : resource.StopAsync();
                lease?.Dispose();
                return lease?.Value == 7;
            };
            return new()
            {
                Primitive = resource,
                Prepare = form => new ValuePending<Lease<int>>(
                    form switch { Form.Plain => (_, token) => resource.AcquireAsync(token), Form.Timed => resource.AcquireAsync, _ => resource.TryAcquireAsync },
                    accept),
                Serve = () =>
                {
                    // The reference stands until the value is there, so that the offer is kept and has been made on return.
                    using var reference = resource.AddRef();
                    var version = resource.State.Current.Version;
                    resource.Start();
                    Until(() => resource.State.Current.Version != version);
                },
                WaiterCount = () => resource.WaiterCount,
                UserCode = code,
                ServesAll = true,
            };
        },
    };
}
