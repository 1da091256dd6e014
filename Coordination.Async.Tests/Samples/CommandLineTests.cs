using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace Coordination.Async.Tests;

/// <summary>A typo on a sample's command line gets one line that says what is wanted.</summary>
public sealed class CommandLineTests
{
    [TestCase("Checkout", "--Checkout:Capacity=lots", "--Checkout:Capacity must be a whole number")]
    [TestCase("Checkout", "--Checkout:PaymentLifetime=5m", "--Checkout:PaymentLifetime must be hours:minutes:seconds")]
    [TestCase("Checkout", "--Checkout:WarmUp=5", "--Checkout:WarmUp must be hours:minutes:seconds")]
    [TestCase("Checkout", "--Logging:LogLevel:Default=Loud", "must be one of Trace")]
    [TestCase("Checkout", "-polls=5", "--polls=5")]
    [TestCase("Checkout", "--urls http://127.0.0.1:99999", "--urls takes addresses")]
    [TestCase("Jobs", "--urls 127.0.0.1", "--urls takes addresses")]
    [TestCase("Rpc", "--urls 127.0.0.1", "--urls takes addresses")]
    [TestCase("Rpc", "--grpc-port abc", "--grpc-port must be a port")]
    [TestCase("Rpc", "--call 127.0.0.1", "--call takes one address")]
    [TestCase("Controllers", "--check .", "It is a folder")]
    public async Task A_wrong_flag_is_explained(string sample, string arguments, string message) => (await FailAsync(sample, arguments)).Should().Contain(message);

    [Test]
    public async Task A_port_in_use_is_explained([Values("Checkout", "Jobs", "Rpc")] string sample)
    {
        using var taken = new TcpListener(IPAddress.Loopback, 0);
        taken.Start();

        (await FailAsync(sample, $"--urls http://{taken.LocalEndpoint}")).Should().StartWith("Cannot listen").And.Contain($"{taken.LocalEndpoint}");
    }

    [Test]
    public async Task A_peer_that_does_not_listen_is_explained()
    {
        using var bound = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        bound.Bind(new IPEndPoint(IPAddress.Loopback, 0));

        (await FailAsync("Rpc", $"--call ws://{bound.LocalEndPoint}")).Should().StartWith("Cannot call");
    }

    [Test]
    public async Task An_unknown_setting_is_pointed_out() =>
        (await FirstLineAsync("Checkout", "--urls http://127.0.0.1:0 --Checkout:Capcity=5", app => app.StandardError, "Capcity")).Should().Contain("Capacity");

    [Test]
    public async Task A_controller_whose_file_is_missing_is_logged_without_a_stack_trace()
    {
        var folder = Directory.CreateTempSubdirectory();
        try
        {
            var config = Path.Combine(folder.FullName, "config.json");
            await File.WriteAllTextAsync(config, """{"controllers": [{"id": "a", "kind": "file-size", "revision": 1, "settings": {"path": "typo.txt"}}]}""");

            var line = await FirstLineAsync("Controllers", $"\"{config}\" \"{config}.log\"", app => app.StandardOutput, "typo.txt");

            line.Should().Contain("names no file").And.NotContain("System.");
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    /// <summary>This folder lacks the packages that ASP.NET Core supplies, so a sample runs with the tests' own dependencies.</summary>
    private static Process Start(string sample, string arguments)
    {
        var tests = Path.ChangeExtension(typeof(CommandLineTests).Assembly.Location, null);
        var command = $"exec --runtimeconfig \"{tests}.runtimeconfig.json\" --depsfile \"{tests}.deps.json\" \"{Path.Combine(AppContext.BaseDirectory, sample)}.dll\" {arguments}";
        return Process.Start(new ProcessStartInfo("dotnet", command) { RedirectStandardOutput = true, RedirectStandardError = true });
    }

    /// <summary>Runs a sample that must fail, and gives the one line that it writes to standard error.</summary>
    private static async Task<string> FailAsync(string sample, string arguments)
    {
        using var app = Start(sample, arguments);
        try
        {
            var output = await Task.WhenAll(app.StandardOutput.ReadToEndAsync(), app.StandardError.ReadToEndAsync()).Soon();
            await app.WaitForExitAsync().Soon();
            app.ExitCode.Should().BeInRange(1, 2);
            output[0].Should().NotContain("Exception");
            return output[1].Trim().Split('\n').Should().ContainSingle().Subject;
        }
        finally
        {
            app.Kill();
        }
    }

    /// <summary>Runs a sample until it prints a line that contains <paramref name="part"/>.</summary>
    private static async Task<string> FirstLineAsync(string sample, string arguments, Func<Process, StreamReader> output, string part)
    {
        using var app = Start(sample, arguments);
        using var deadline = new CancellationTokenSource(Deadline);
        try
        {
            string line;
            do
            {
                line = await output(app).ReadLineAsync(deadline.Token);
            }
            while (line?.Contains(part, StringComparison.Ordinal) == false);
            return line;
        }
        finally
        {
            app.Kill();
            await app.WaitForExitAsync().Soon();
        }
    }
}
