using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace Coordination.Async.Rpc;

/// <summary>The <see cref="AuthorizeAttribute"/>s of a service's method. They hold here as under gRPC, for the user who opened the WebSocket.</summary>
internal sealed class Access
{
    private readonly IAuthorizeData[] _policies;
    private readonly IAuthorizationRequirement[] _requirements;

    public Access(IMethod method, Delegate handler)
    {
        var attributes = Protection.Find(method, handler).Distinct().ToList();
        _policies = [.. attributes.OfType<IAuthorizeData>()];
        _requirements = [.. attributes.OfType<IAuthorizationRequirementData>().SelectMany(data => data.GetRequirements())];
    }

    public async ValueTask RequireAsync(HttpContext? http)
    {
        if (_policies.Length + _requirements.Length > 0 && (http is null || !await IsAllowedAsync(http).ConfigureAwait(false)))
        {
            throw Errors.Of(StatusCode.PermissionDenied, "permission denied");
        }
    }

    private async Task<bool> IsAllowedAsync(HttpContext http)
    {
        var services = http.RequestServices;
        var policy = _policies.Length == 0 ? null : await AuthorizationPolicy.CombineAsync(services.GetRequiredService<IAuthorizationPolicyProvider>(), _policies).ConfigureAwait(false);
        if (policy is { AuthenticationSchemes.Count: > 0 })
        {
            // Checking another scheme's user against this policy could let the wrong one in.
            throw new NotSupportedException("A method's policy cannot name authentication schemes, as a connection has one user. Name them on the endpoint, with RequireAuthorization.");
        }

        return (await services.GetRequiredService<IAuthorizationService>().AuthorizeAsync(http.User, http, [.. policy?.Requirements ?? [], .. _requirements]).ConfigureAwait(false)).Succeeded;
    }
}
