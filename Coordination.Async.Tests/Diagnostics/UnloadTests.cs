using System.Reflection;
using System.Runtime.Loader;

namespace Coordination.Async.Tests;

/// <summary>The library keeps no plug-in loaded, whether the plug-in has its own copy or shares the host's.</summary>
public sealed class UnloadTests
{
    [Test]
    public void A_collectible_context_that_used_named_primitives_unloads([Values] bool hasOwnCopy) => Weakly(() =>
    {
        var context = new AssemblyLoadContext("plug-in", isCollectible: true);
        _ = hasOwnCopy ? context.LoadFromAssemblyPath(typeof(Trigger).Assembly.Location) : null;
        var plugIn = context.LoadFromAssemblyPath(typeof(PlugIn).Assembly.Location).GetType(typeof(PlugIn).FullName);

        var work = (Task<Assembly>)plugIn.GetMethod(nameof(PlugIn.RunAsync)).Invoke(null, null);

        (work.Wait(Deadline), work.Result != typeof(Trigger).Assembly).Should().Be((true, hasOwnCopy));
        context.Unload();
        return context;
    }, trackResurrection: true).ShouldBeCollected();

    [System.Runtime.CompilerServices.MethodImpl(System.Runtime.CompilerServices.MethodImplOptions.NoInlining)]
    private static WeakReference Weakly(Func<object> make, bool trackResurrection) => new(make(), trackResurrection);

    private sealed class PlugIn : IDisposable
    {
        private static readonly List<Trigger> Kept = [];

        public static Task<Assembly> RunAsync() => Task.Run(async () =>
        {
            Kept.AddRange(Enumerable.Range(0, 200).Select(_ => new Trigger(new() { Name = "kept by a plug-in" })));
            var queue = new CondQueue<PlugIn>(new() { Name = "items", ItemLifetime = TimeSpan.FromHours(1) });
            await using var resource = new RefCount<PlugIn>(_ => Task.FromResult(new PlugIn()), new() { Name = "resource" });
            await using var user = new RefCount<PlugIn>(async context => await context.UseAsync(resource));
            await using var routines = new Keyed<int, PlugIn>(_ => new PlugIn(), (_, _, stop) => user.AccessAsync((value, token) => queue.AddAsync(value, token).AsTask(), stop).AsTask());
            var item = queue.TakeAsync(TimeSpan.FromHours(1));
            routines.Start();
            routines.SetKey(1);
            await item;
            return typeof(Trigger).Assembly;
        });

        public void Dispose()
        {
        }
    }
}
