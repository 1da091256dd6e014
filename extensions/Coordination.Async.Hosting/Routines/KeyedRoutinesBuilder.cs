using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace Coordination.Async.Hosting;

/// <summary>
/// Chooses where the keys of hosted background tasks come from: a watched value, or options that reload. With no source, set them
/// on the injected <see cref="Keyed{TKey, TValue}"/>.
/// </summary>
/// <typeparam name="TKey">The type of the keys.</typeparam>
/// <typeparam name="TValue">The type of their values.</typeparam>
/// <example><code><![CDATA[
/// var tenants = new Watched<string[]>(["acme"]);
/// var started = new CondQueue<string>();
/// var builder = Host.CreateEmptyApplicationBuilder(null);
/// builder.Services
///     .AddKeyedRoutines<string, string>(
///         create: (services, id) => $"importer for {id}",
///         run: (scope, id, importer, stop) => started.AddAsync(importer, stop).AsTask())
///     .Follow(_ => tenants, ids => ids);
/// using var host = builder.Build();
/// await host.StartAsync(token);
/// Console.WriteLine(await started.TakeAsync(token)); // prints importer for acme
/// await host.StopAsync(token);
/// ]]></code></example>
public sealed class KeyedRoutinesBuilder<TKey, TValue>
    where TKey : notnull
{
    private bool _hasSource;

    internal KeyedRoutinesBuilder(IServiceCollection services) => Services = services;

    /// <summary>The container that the routines are registered in.</summary>
    public IServiceCollection Services { get; }

    /// <summary>Keeps the set of keys equal to what <paramref name="keys"/> finds in a watched value.</summary>
    /// <remarks>A key whose value cannot be created is logged, holds up no other, and is tried again at the next change.</remarks>
    /// <exception cref="InvalidOperationException">The routines follow a source already.</exception>
    public KeyedRoutinesBuilder<TKey, TValue> Follow<TSource>(Func<IServiceProvider, Watchable<TSource>> source, Func<TSource, IEnumerable<TKey>> keys)
    {
        ArgumentNullException.ThrowIfNull(source);
        ArgumentNullException.ThrowIfNull(keys);
        return SetSource((provider, token) => source(provider).WatchAsync(token).Select(value => new Func<IEnumerable<TKey>>(() => keys(value))));
    }

    /// <summary>Keeps the set of keys equal to what <paramref name="keys"/> finds in an <see cref="IOptionsMonitor{TOptions}"/>.</summary>
    /// <param name="keys">Reads the keys from the options.</param>
    /// <param name="name">Which named options to read; the default ones if null.</param>
    /// <inheritdoc cref="Follow"/>
    public KeyedRoutinesBuilder<TKey, TValue> FollowOptions<[DynamicallyAccessedMembers(DynamicallyAccessedMemberTypes.PublicParameterlessConstructor)] TOptions>(
        Func<TOptions, IEnumerable<TKey>> keys, string? name = null)
        where TOptions : class
    {
        ArgumentNullException.ThrowIfNull(keys);
        return SetSource(Changes);

        async IAsyncEnumerable<Func<IEnumerable<TKey>>> Changes(IServiceProvider provider, [EnumeratorCancellation] CancellationToken token)
        {
            // Notifications can overlap and overtake each other, so they only say that it is time to read again.
            var monitor = provider.GetRequiredService<IOptionsMonitor<TOptions>>();
            var changes = new Watched<long>(0);
            using var subscription = monitor.OnChange((_, _) => changes.Update(count => count + 1));
            await foreach (var _ in changes.WatchAsync(token).ConfigureAwait(false))
            {
                yield return () => keys(monitor.Get(name));
            }
        }
    }

    private KeyedRoutinesBuilder<TKey, TValue> SetSource(HostedRoutines<TKey, TValue>.KeySource source)
    {
        if (_hasSource)
        {
            throw new InvalidOperationException("These routines follow a source of keys already, and two would undo each other. Combine them into one.");
        }

        _hasSource = true;
        Services.AddSingleton(source);
        return this;
    }
}
