using System.Diagnostics.CodeAnalysis;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Options;

namespace Coordination.Async.Stores;

internal static class Registration
{
    /// <summary>Replaces the container's <see cref="Coordinator"/>. Its options follow the options pattern, so they can come from configuration too.</summary>
    public static IServiceCollection UseCoordinator<[DynamicallyAccessedMembers(DynamicallyAccessedMemberTypes.PublicParameterlessConstructor)] TOptions>(
        this IServiceCollection services, Action<TOptions>? configure, Func<IServiceProvider, TOptions, Coordinator> create)
        where TOptions : class
    {
        ArgumentNullException.ThrowIfNull(services);
        services.AddOptions<TOptions>().Configure(options => configure?.Invoke(options));
        return services.RemoveAll<Coordinator>().AddSingleton(provider => create(provider, provider.GetRequiredService<IOptions<TOptions>>().Value));
    }
}
