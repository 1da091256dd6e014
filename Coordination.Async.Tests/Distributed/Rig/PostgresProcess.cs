using System.Diagnostics;

namespace Coordination.Async.Tests.Distributed;

/// <summary>A PostgreSQL server with a folder of its own, on loopback. Its user is <c>postgres</c>, with no password.</summary>
public sealed class PostgresProcess : IDisposable
{
    private readonly ServerFolder _folder = new();
    private readonly string _data;

    /// <param name="primary">If not null, this is its standby.</param>
    public PostgresProcess(PostgresProcess primary = null)
    {
        _data = Path.Combine(_folder.Path, "data");
        string[] how = primary is null ? ["-A", "trust", "-E", "UTF8", "--no-locale"] : ["-h", "127.0.0.1", "-p", $"{primary.Port}", "-R", "-c", "fast"];
        Run(primary is null ? "initdb" : "pg_basebackup", ["-D", _data, "-U", "postgres", "--no-sync", .. how]);
        Start();
    }

    public int Port { get; } = Servers.FreePort();

    public static string ConnectionString(int port, string settings = "") => $"Host=127.0.0.1;Port={port};Username=postgres;Database=postgres;SSL Mode=Disable;GSS Encryption Mode=Disable;{settings}";

    /// <summary>Debian keeps the server's programs out of the PATH.</summary>
    public static string Program(string name) =>
        (Directory.Exists("/usr/lib/postgresql") ? Directory.GetDirectories("/usr/lib/postgresql") : []).Select(version => $"{version}/bin/{name}").Where(File.Exists).Max() ?? name;

    public void Start() => Run("pg_ctl", "start", "-w", "-D", _data, "-l", Path.Combine(_folder.Path, "log"), "-o", $"-p {Port} -h 127.0.0.1 -k '' -c shared_buffers=32MB");

    /// <summary>As in a power cut, it writes no checkpoint, and recovers from its log.</summary>
    public void Crash() => Run("pg_ctl", "stop", "-m", "immediate", "-D", _data);

    public void Promote() => Run("pg_ctl", "promote", "-w", "-D", _data);

    public void Dispose()
    {
        if (File.Exists(Path.Combine(_data, "postmaster.pid")))
        {
            Crash();
        }

        _folder.Dispose();
    }

    private void Run(string program, params string[] arguments)
    {
        using var process = _folder.Start(Program(program), arguments);
        process.WaitForExit(Deadline).Should().BeTrue();
        process.ExitCode.Should().Be(0, "{0} should succeed. {1}", program, process.ExitCode == 0 ? "" : process.StandardError.ReadToEnd());
    }
}

/// <summary>PgBouncer in transaction mode, on loopback.</summary>
public sealed class PgBouncerProcess : IDisposable
{
    private readonly ServerFolder _folder = new();
    private readonly Process _process;

    public PgBouncerProcess(int serverPort)
    {
        var file = Path.Combine(_folder.Path, "pgbouncer.ini");
        File.WriteAllText(file, $"""
            [databases]
            * = host=127.0.0.1 port={serverPort} user=postgres
            [pgbouncer]
            listen_addr = 127.0.0.1
            listen_port = {Port}
            unix_socket_dir =
            auth_type = any
            pool_mode = transaction
            default_pool_size = 4
            server_round_robin = 1
            max_client_conn = 500
            logfile = {_folder.Path}/log
            """);
        _process = _folder.Start(File.Exists("/usr/sbin/pgbouncer") ? "/usr/sbin/pgbouncer" : "pgbouncer", "-q", file);
        Until(() => File.Exists($"{_folder.Path}/log") && File.ReadAllText($"{_folder.Path}/log").Contains("process up", StringComparison.Ordinal));
    }

    public int Port { get; } = Servers.FreePort();

    public void Dispose()
    {
        _process.Kill();
        _process.WaitForExit();
        _folder.Dispose();
    }
}

/// <summary>A temporary folder for a server that refuses to run as root. Under root, it belongs to the user <c>postgres</c>.</summary>
public sealed class ServerFolder : IDisposable
{
    private static readonly string User = Environment.IsPrivilegedProcess ? "postgres" : null;

    public ServerFolder()
    {
        using var owning = User is null ? null : Process.Start("chown", [User, Path]);
        owning?.WaitForExit();
    }

    public string Path { get; } = Directory.CreateTempSubdirectory().FullName;

    public Process Start(string program, params string[] arguments) =>
        Process.Start(new ProcessStartInfo(program, arguments) { UserName = User, WorkingDirectory = Path, RedirectStandardOutput = true, RedirectStandardError = true });

    public void Dispose() => Directory.Delete(Path, recursive: true);
}
