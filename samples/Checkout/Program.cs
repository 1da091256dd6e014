using Checkout;
using Coordination.Async;
using Microsoft.Extensions.Options;
using Samples;

try
{
    var demo = args.Contains("--demo");
    var builder = WebSample.CreateBuilder([.. args.Where(arg => arg != "--demo")]);
    builder.WebHost.UseUrls(builder.Configuration["urls"] ?? (demo ? "http://127.0.0.1:0" : "http://127.0.0.1:5000"));
    builder.Logging.AddFilter("Microsoft.AspNetCore", LogLevel.Warning);
    builder.Services.AddOptions<CheckoutOptions>().Configure<IConfiguration>((options, configuration) => options.Read(configuration));
    builder.Services.AddSingleton(TimeProvider.System);
    builder.Services.AddSingleton<StatusBoard>();
    builder.Services.AddSingleton<PaymentDesk>();
    builder.Services.AddSingleton(new Trigger(new() { Name = "ready" }));
    builder.Services.AddHostedService<WarmUp>();
    builder.Services.AddSingleton<Worker>().AddHostedService(services => services.GetRequiredService<Worker>());
    if (demo)
    {
        Demo.Configure(builder);
    }

    await using var app = builder.Build();

    // Reading the options now reports a wrong setting before the app listens.
    _ = app.Services.GetRequiredService<IOptions<CheckoutOptions>>().Value;
    app.UseWebSockets();
    app.MapCheckout();
    if (demo)
    {
        return await Demo.RunAsync(app);
    }

    await app.ListenAsync();
    await app.WaitForShutdownAsync();
    return 0;
}
catch (UsageException error)
{
    await Console.Error.WriteLineAsync(error.Message);
    return 2;
}
