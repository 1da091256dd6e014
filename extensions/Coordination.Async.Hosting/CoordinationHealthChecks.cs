using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Coordination.Async.Hosting;

/// <summary>
/// ASP.NET Core health checks, for readiness and liveness probes, on a <see cref="Trigger"/> or on keyed background tasks. None
/// of them waits.
/// </summary>
/// <example><code><![CDATA[
/// var warmedUp = new Trigger();
/// var services = new ServiceCollection().AddLogging();
/// services.AddHealthChecks().AddTriggerCheck("ready", _ => warmedUp);
/// await using var provider = services.BuildServiceProvider();
/// var health = provider.GetRequiredService<HealthCheckService>();
/// Console.WriteLine((await health.CheckHealthAsync(token)).Status); // prints Unhealthy
/// warmedUp.Set();
/// Console.WriteLine((await health.CheckHealthAsync(token)).Status); // prints Healthy
/// ]]></code></example>
public static class CoordinationHealthChecks
{
    private const int KeysNamed = 10;

    /// <summary>Adds a check that fails while a key of the registered <see cref="Keyed{TKey, TValue}"/> keeps failing or has given up.</summary>
    /// <param name="builder">The health checks.</param>
    /// <param name="name">The check's name.</param>
    /// <param name="failures">How many failures in a row make a key fail the check.</param>
    /// <param name="failureStatus">What to report then; unhealthy by default.</param>
    /// <param name="tags">Tags to filter checks by.</param>
    public static IHealthChecksBuilder AddRoutinesCheck<TKey, TValue>(
        this IHealthChecksBuilder builder, string name, int failures = 3, HealthStatus? failureStatus = null, IEnumerable<string>? tags = null)
        where TKey : notnull
    {
        ArgumentNullException.ThrowIfNull(builder);
        ArgumentOutOfRangeException.ThrowIfLessThan(failures, 1);
        return builder.Add(new HealthCheckRegistration(name, services => new Check(() => FindFailing(services.GetRequiredService<Keyed<TKey, TValue>>(), failures)), failureStatus, tags));
    }

    /// <summary>Adds a check that fails unless a trigger is set, as a readiness probe needs.</summary>
    /// <param name="builder">The health checks.</param>
    /// <param name="name">The check's name.</param>
    /// <param name="trigger">Finds the trigger.</param>
    /// <param name="failureStatus">What to report while it is not set; unhealthy by default.</param>
    /// <param name="tags">Tags to filter checks by.</param>
    public static IHealthChecksBuilder AddTriggerCheck(
        this IHealthChecksBuilder builder, string name, Func<IServiceProvider, Trigger> trigger, HealthStatus? failureStatus = null, IEnumerable<string>? tags = null)
    {
        ArgumentNullException.ThrowIfNull(builder);
        ArgumentNullException.ThrowIfNull(trigger);
        return builder.Add(new HealthCheckRegistration(name, services => new Check(() => trigger(services).IsSet ? null : ("The trigger is not set.", null)), failureStatus, tags));
    }

    private static (string, Exception?)? FindFailing<TKey, TValue>(Keyed<TKey, TValue> routines, int failures)
        where TKey : notnull
    {
        var all = routines.Snapshot();
        var failing = all.Where(routine => routine.State == RoutineState.Failed || routine.Failures >= failures).ToList();
        var keys = string.Join(", ", failing.Take(KeysNamed).Select(routine => new KeyText(routine.Key)));
        return failing is [var first, ..]
            ? ($"{failing.Count} of {all.Count} routines are failing: {keys}{(failing.Count > KeysNamed ? ", and more" : "")}.", first.LastError)
            : null;
    }

    private sealed class Check(Func<(string Description, Exception? Error)?> findProblem) : IHealthCheck
    {
        public Task<HealthCheckResult> CheckHealthAsync(HealthCheckContext context, CancellationToken cancellationToken = default) => Task.FromResult(
            findProblem() is var (description, error) ? new HealthCheckResult(context.Registration.FailureStatus, description, error) : HealthCheckResult.Healthy());
    }
}
