using Microsoft.AspNetCore.Http.Features;

namespace Checkout;

/// <summary>Reads a payment's id from <c>/payments/{id}</c> or <c>/payments?id=</c>. Only the query can hold "." and "..".</summary>
internal static class PaymentId
{
    /// <summary>Null unless the request has exactly one id that is not empty.</summary>
    public static string? Of(HttpRequest request)
    {
        if (request.RouteValues["id"] is not string routed)
        {
            return request.Query["id"] is [{ Length: > 0 } id] ? id : null;
        }

        if (!routed.Contains("%2F", StringComparison.OrdinalIgnoreCase))
        {
            return routed;
        }

        // The server decodes all of a path but %2F, so "a%2Fb" and "a%252Fb" arrive alike. Only the raw target tells them apart.
        var target = request.HttpContext.Features.GetRequiredFeature<IHttpRequestFeature>().RawTarget;
        var sent = Uri.UnescapeDataString(target.Split('?')[0].TrimEnd('/').Split('/')[^1]);

        // A test server has no raw target, and one that ends in a dot segment does not end in the id.
        return sent is "" or "." or ".." ? routed.Replace("%2F", "/", StringComparison.OrdinalIgnoreCase) : sent;
    }
}
