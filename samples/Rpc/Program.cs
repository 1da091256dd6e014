using RpcSample;

if (args is ["--call", var peer])
{
    return await Demo.CallAsync(new Uri(peer));
}

var isDemo = args.Contains("--demo");
await using var app = App.Create([.. args.Where(arg => arg != "--demo")], onFreePorts: isDemo);
if (isDemo)
{
    return await Demo.RunAsync(app);
}

await app.RunAsync();
return 0;
