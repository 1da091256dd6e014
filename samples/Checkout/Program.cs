using Checkout;
using Coordination.Async;

var demo = args.Contains("--demo");
var builder = WebApplication.CreateBuilder([.. args.Where(arg => arg != "--demo")]);
builder.WebHost.UseUrls(builder.Configuration["urls"] ?? (demo ? "http://127.0.0.1:0" : "http://127.0.0.1:5000"));
builder.Logging.AddFilter("Microsoft.AspNetCore", LogLevel.Warning);
builder.Services.AddOptions<CheckoutOptions>().BindConfiguration("Checkout").ValidateDataAnnotations().ValidateOnStart();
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
app.UseMiddleware<EndWaitsOnShutdown>();
app.MapCheckout();
if (demo)
{
    return await Demo.RunAsync(app);
}

await app.RunAsync();
return 0;
