using Jobs;
using Samples;

try
{
    var demo = args.Contains("--demo");
    var builder = WebSample.CreateBuilder([.. args.Where(arg => arg != "--demo")]);
    builder.WebHost.UseUrls(builder.Configuration["urls"] ?? (demo ? "http://127.0.0.1:0" : "http://127.0.0.1:5000"));
    builder.Logging.AddFilter("Microsoft.AspNetCore", LogLevel.Warning).SetMinimumLevel(demo ? LogLevel.Warning : LogLevel.Information);
    builder.Services.AddJobs(TimeProvider.System, journal: demo ? new StringWriter() : Console.Out);

    await using var app = builder.Build();
    app.MapJobs();
    await app.ListenAsync();
    if (demo)
    {
        return await Demo.RunAsync(app);
    }

    await app.WaitForShutdownAsync();
    return 0;
}
catch (UsageException error)
{
    await Console.Error.WriteLineAsync(error.Message);
    return 2;
}
