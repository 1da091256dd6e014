using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace Coordination.Async.Hosting;

/// <summary>
/// Dependency injection for the .NET host: registers a <see cref="Coordinator"/>, background tasks per key, and logging of their
/// failures.
/// </summary>
/// <example><code><![CDATA[
/// var services = new ServiceCollection().AddCoordinator();
/// await using var provider = services.BuildServiceProvider();
/// Console.WriteLine(provider.GetRequiredService<Coordinator>() is InMemoryCoordinator); // prints True
/// ]]></code></example>
public static class CoordinationServices
{
    /// <summary>Registers a singleton <see cref="Keyed{TKey, TValue}"/> that starts with the host and is awaited at shutdown.</summary>
    /// <remarks>Exits are logged. Unless the options name a clock, the container's <see cref="TimeProvider"/> is used.</remarks>
    /// <param name="services">The container.</param>
    /// <param name="create">Makes a key's value from the root provider.</param>
    /// <param name="run">The routine. Its provider is a scope that lasts for that one run.</param>
    /// <param name="configure">Sets the retries, the release delay and the like.</param>
    /// <exception cref="InvalidOperationException">Routines with these two types are registered already.</exception>
    public static KeyedRoutinesBuilder<TKey, TValue> AddKeyedRoutines<TKey, TValue>(
        this IServiceCollection services,
        Func<IServiceProvider, TKey, TValue> create,
        Func<IServiceProvider, TKey, TValue, CancellationToken, Task> run,
        Action<KeyedOptions<TKey, TValue>>? configure = null)
        where TKey : notnull
    {
        ArgumentNullException.ThrowIfNull(services);
        ArgumentNullException.ThrowIfNull(create);
        ArgumentNullException.ThrowIfNull(run);
        if (services.Any(service => service.ServiceType == typeof(HostedRoutines<TKey, TValue>)))
        {
            throw new InvalidOperationException(
                $"Keyed routines of {typeof(TKey).Name} and {typeof(TValue).Name} are registered already. Give this set a key or value type of its own.");
        }

        services.AddCallbackFailureLogging();
        services.TryAddSingleton(provider => new ShutdownLimit(provider));
        services.AddSingleton(provider => new HostedRoutines<TKey, TValue>(provider, create, run, configure));
        services.AddSingleton(provider => provider.GetRequiredService<HostedRoutines<TKey, TValue>>().Routines);
        services.AddSingleton(provider =>
        {
            _ = provider.GetService<Keyed<TKey, TValue>>();
            return new DisposalGuard<TKey, TValue>(provider.GetRequiredService<HostedRoutines<TKey, TValue>>());
        });
        services.AddHostedService(provider => provider.GetRequiredService<HostedRoutines<TKey, TValue>>());
        return new KeyedRoutinesBuilder<TKey, TValue>(services);
    }

    /// <summary>Registers a singleton <see cref="Coordinator"/>: an <see cref="InMemoryCoordinator"/>, unless another back end is registered before or after.</summary>
    public static IServiceCollection AddCoordinator(this IServiceCollection services)
    {
        ArgumentNullException.ThrowIfNull(services);
        services.TryAddSingleton<Coordinator>(provider => new InMemoryCoordinator(provider.GetService<TimeProvider>()));
        return services;
    }

    /// <summary>Logs <see cref="CoordinationDiagnostics.CallbackFailed"/> for the life of the host. Keyed routines include this.</summary>
    /// <remarks>The event is one for the whole process, so with several hosts each logs every failure.</remarks>
    public static IServiceCollection AddCallbackFailureLogging(this IServiceCollection services)
    {
        ArgumentNullException.ThrowIfNull(services);
        if (!services.Any(service => !service.IsKeyedService && service.ImplementationType == typeof(CallbackFailureLogging)))
        {
            // The first to be made is the last to be disposed, so it hears of failures in the disposal of what other services use.
            services.Insert(0, ServiceDescriptor.Singleton<IHostedService, CallbackFailureLogging>());
        }

        return services.AddLogging();
    }

    /// <summary>Logs a warning, once, for each lock that has a wait at least this old: who holds it, and who waits.</summary>
    /// <remarks>
    /// It turns on <see cref="CoordinationDiagnostics.TrackHolders"/> for the process, which makes every lock that is made afterwards slower. The text
    /// is that of <see cref="CoordinationDiagnostics.DescribeHangs"/>. It looks on the container's <see cref="TimeProvider"/>, if there is one.
    /// </remarks>
    /// <param name="services">The container.</param>
    /// <param name="olderThan">The age from which a wait counts as a hang.</param>
    /// <exception cref="ArgumentOutOfRangeException"><paramref name="olderThan"/> is not positive.</exception>
    public static IServiceCollection AddHangWatchdog(this IServiceCollection services, TimeSpan olderThan)
    {
        ArgumentNullException.ThrowIfNull(services);
        ArgumentOutOfRangeException.ThrowIfLessThanOrEqual(olderThan, TimeSpan.Zero);
        CoordinationDiagnostics.TrackHolders = true;
        return services.AddLogging().AddSingleton(new HangWatchdogSettings(olderThan)).AddHostedService<HangWatchdog>();
    }

    /// <summary>Logs each exit, before any <c>OnExit</c> that is set already: errors as errors, the rest as information.</summary>
    public static KeyedOptions<TKey, TValue> LogExits<TKey, TValue>(this KeyedOptions<TKey, TValue> options, ILogger logger)
    {
        ArgumentNullException.ThrowIfNull(options);
        ArgumentNullException.ThrowIfNull(logger);
        var next = options.OnExit;
        options.OnExit = exit =>
        {
            var name = options.Name ?? typeof(TValue).Name;
            try
            {
                if (exit.Error is null)
                {
                    logger.RoutineEnded(name, new KeyText(exit.Key), exit.Reason);
                }
                else
                {
                    logger.RoutineThrew(name, new KeyText(exit.Key), exit.Reason, exit.Error);
                }
            }
            finally
            {
                next?.Invoke(exit);
            }
        };
        return options;
    }
}
