using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Cluster;

/// <summary>One node's name and set-up. Nothing in it knows which back end is in use.</summary>
internal sealed record Node(string Name)
{
    public static IHost CreateHost(string name, Action<IServiceCollection> addCoordinator, bool chats)
    {
        var builder = Host.CreateEmptyApplicationBuilder(settings: null);

        addCoordinator(builder.Services);
        builder.Services.AddSingleton(new Node(name)).AddSingleton<Requests>();
        builder.Services.AddHostedService(services => services.GetRequiredService<Requests>()).AddHostedService<Leadership>();
        if (chats)
        {
            builder.Services.AddHostedService<Chatter>();
        }

        return builder.Build();
    }

    public void Say(string text) => Console.WriteLine($"{Name}: {text}");

    /// <summary>Repeats a step. Waits last through an outage, but a write gives up in the end, and that should not stop the node.</summary>
    public async Task KeepDoingAsync(Func<CancellationToken, Task> step, CancellationToken token)
    {
        while (true)
        {
            try
            {
                await step(token);
            }
            catch (Exception error) when (!token.IsCancellationRequested)
            {
                Say($"will try again after: {error.Message}");
                await Task.Delay(TimeSpan.FromSeconds(1), token);
            }
        }
    }
}
