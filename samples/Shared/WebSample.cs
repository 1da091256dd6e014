using System.Net;
using System.Net.Sockets;

namespace Samples;

/// <summary>A mistake in a flag or a setting. The message names it and says what is wanted.</summary>
internal sealed class UsageException(string message) : Exception(message);

/// <summary>Starts a web sample, and turns the framework's complaints about its settings into a <see cref="UsageException"/>.</summary>
internal static class WebSample
{
    private const string UrlsHint = "--urls takes addresses such as http://127.0.0.1:5000, with ports from 0 to 65535.";

    public static WebApplicationBuilder CreateBuilder(string[] args)
    {
        WebApplicationBuilder builder;
        try
        {
            builder = WebApplication.CreateBuilder(args);
        }
        catch (FormatException) when (args.FirstOrDefault(arg => arg is ['-', not '-', ..] && arg.Contains('=')) is { } flag)
        {
            throw new UsageException($"Write {flag} with two dashes: -{flag}.");
        }

        foreach (var (key, value) in builder.Configuration.GetSection("Logging").AsEnumerable())
        {
            if (key.Contains(":LogLevel:", StringComparison.OrdinalIgnoreCase) && !string.IsNullOrEmpty(value) && !Enum.TryParse<LogLevel>(value, ignoreCase: true, out _))
            {
                throw new UsageException($"--{key} must be one of {string.Join(", ", Enum.GetNames<LogLevel>())}, but it is '{value}'.");
            }
        }

        CheckUrls(builder.Configuration["urls"] ?? "");

        // The host would log a failed start with its stack trace. A failed background service is still logged, as critical.
        builder.Logging.AddFilter("Microsoft.Extensions.Hosting.Internal.Host", LogLevel.Critical);
        return builder;
    }

    /// <summary>Reads a setting, or gives <paramref name="fallback"/> if it is absent.</summary>
    public static T GetInRange<T>(this IConfiguration configuration, string key, T fallback, T min, T max, string wanted)
        where T : struct, IComparable<T>
    {
        try
        {
            var value = configuration.GetValue(key, fallback);
            if (value.CompareTo(min) >= 0 && value.CompareTo(max) <= 0)
            {
                return value;
            }
        }
        catch (InvalidOperationException)
        {
            // Text that cannot be converted gets the same message as a value out of range.
        }

        throw new UsageException($"--{key} must be {wanted}, but it is '{configuration[key]}'.");
    }

    public static void CheckUrls(string urls)
    {
        if (urls.Split(';', StringSplitOptions.RemoveEmptyEntries).FirstOrDefault(url => !IsAddress(url)) is { } wrong)
        {
            throw new UsageException($"'{wrong}' is not an address. {UrlsHint}");
        }
    }

    public static async Task ListenAsync(this WebApplication app)
    {
        try
        {
            await app.StartAsync();
        }
        catch (Exception error) when (error is IOException or SocketException or InvalidOperationException)
        {
            // Otherwise the host would log the end of its background services as a failure.
            app.Lifetime.StopApplication();
            throw new UsageException($"Cannot listen. {error.Message.TrimEnd('.')}. {UrlsHint}");
        }
    }

    private static bool IsAddress(string url)
    {
        try
        {
            // Kestrel takes a mistyped port as part of a host's name, and then listens on port 80 of every interface.
            var address = BindingAddress.Parse(url);
            return address.IsUnixPipe || address.IsNamedPipe
                || (address is { Port: >= 0 and <= 65535, PathBase: "" } && (!address.Host.Contains(':') || IPAddress.TryParse(address.Host, out _)));
        }
        catch (Exception error) when (error is FormatException or ArgumentException)
        {
            return false;
        }
    }
}
