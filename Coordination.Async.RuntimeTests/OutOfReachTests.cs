using System.Net;
using System.Net.Sockets;

namespace Coordination.Async.RuntimeTests;

/// <summary>What a simulation cannot take in fails its run, with the line, even if the code catches everything.</summary>
public sealed class OutOfReachTests
{
    private const string ThisLine = @" at OutOfReachTests\.\w+ in .*OutOfReachTests\.cs:line \d+";

    [Test]
    public void A_thread() => Catching(() => new Thread(() => { }).Start()).Should().MatchRegex("A thread was started" + ThisLine);

    [Test]
    public void A_thread_of_a_static_constructor_belongs_to_the_process()
    {
        RuntimeSimulation.Run(_ => Task.FromResult(StaticWorker.Thread));

        StaticWorker.Thread.Join(Deadline).Should().BeTrue();
    }

    [Test]
    public void A_new_socket() => Catching(() => new TcpListener(IPAddress.Loopback, 0).Start()).Should().MatchRegex("A socket was made" + ThisLine).And.Contain("TestServer");

    [Test]
    public void A_socket_from_outside()
    {
        using var socket = new UdpClient(new IPEndPoint(IPAddress.Loopback, 0));

        Catching(() => socket.ReceiveAsync()).Should().MatchRegex("A socket was used" + ThisLine);
    }

    [Test]
    public void A_real_HttpClient()
    {
        using var server = new TcpListener(IPAddress.Loopback, 0);
        server.Start();
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });

        Failure(_ => http.GetAsync($"http://{server.LocalEndpoint}/")).Message.Should().Contain("A socket was made");
        server.Pending().Should().BeFalse();
    }

    [Test]
    public void A_file_watcher()
    {
        using var watcher = new FileSystemWatcher(TestContext.CurrentContext.TestDirectory);

        Catching(() => watcher.EnableRaisingEvents = true).Should().MatchRegex("A FileSystemWatcher was started" + ThisLine);
    }

    [Test]
    public void A_registered_wait()
    {
        using var handle = new ManualResetEvent(initialState: false);

        Catching(() => ThreadPool.RegisterWaitForSingleObject(handle, (_, _) => { }, null, -1, executeOnlyOnce: true)).Should().MatchRegex("was registered" + ThisLine);
    }

    [Test]
    public void A_timed_Monitor_Wait() => Catching(() =>
    {
        var monitor = new object();
        lock (monitor)
        {
            Monitor.Wait(monitor, 1);
        }
    }).Should().MatchRegex("Monitor.Wait timed out.*" + ThisLine);

    [Test]
    public void A_task_that_another_thread_completes()
    {
        var (shared, awaited, completed) = (new TaskCompletionSource(), new ManualResetEventSlim(), new ManualResetEventSlim());
        new Thread(() =>
        {
            awaited.Wait(Deadline);
            shared.SetResult();
            completed.Set();
        }).Start();

        Failure(async _ =>
        {
            var waiter = AwaitAsync();
            awaited.Set();
            SpinReally(() => completed.IsSet);
            await waiter;
        }).Message.Should().ContainAll("It ran on another thread", "shared with code outside");

        async Task AwaitAsync() => await shared.Task;
    }

    [Test]
    public void A_plain_simulation_still_refuses_the_pool() =>
        FluentActions.Invoking(() => Simulation.Run(async _ => await Task.Run(() => { }))).Should().Throw<SimulationException>()
            .Which.Message.Should().MatchRegex("It was queued to the thread pool" + ThisLine).And.Contain("RuntimeSimulation");

    [Test]
    public void Bad_calls_throw_at_once()
    {
        FluentActions.Invoking(() => RuntimeSimulation.Run(null)).Should().Throw<ArgumentNullException>();
        FluentActions.Invoking(() => RuntimeSimulation.Explore(_ => Task.CompletedTask, runs: 0)).Should().Throw<ArgumentOutOfRangeException>();
        Failure(_ => Task.Run(() => RuntimeSimulation.Run(_ => Task.CompletedTask))).Message.Should().Contain("cannot be run from inside another");
    }

    private static string Catching(Action leave) => Failure(_ =>
    {
        try
        {
            leave();
        }
        catch (NotSupportedException)
        {
        }

        return Task.CompletedTask;
    }).Message;

    private static class StaticWorker
    {
        public static readonly Thread Thread = new(() => { });

        static StaticWorker() => Thread.Start();
    }
}
