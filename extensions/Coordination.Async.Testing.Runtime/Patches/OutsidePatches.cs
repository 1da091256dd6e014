using System.Net.Sockets;
using static Coordination.Async.Testing.Patch;

namespace Coordination.Async.Testing;

/// <summary>Sees what a simulation cannot take in, when it begins. Later, virtual time would have run on past a timeout and hidden it.</summary>
internal static class OutsidePatches
{
    private const string InPlaceOfSockets = "Use ASP.NET Core's TestServer, a fake HttpMessageHandler, or a Pipe.";

    // For the trials. None of them is ever started while its patch holds.
    private static readonly Thread IdleThread = new(static () => { });
    private static readonly FileSystemWatcher IdleWatcher = new();
    private static readonly SocketAsyncEventArgs IdleOperation = new();
    private static readonly ManualResetEvent SetEvent = new(initialState: true);

    public static IEnumerable<Patch> All =>
    [
        new(Find(typeof(Thread), "StartCore"), Before: StartThread),
        new(Find(typeof(FileSystemWatcher), "set_EnableRaisingEvents"), Before: WatchFiles),
        new(Find(typeof(Socket), ".ctor", typeof(AddressFamily), typeof(SocketType), typeof(ProtocolType)), Before: NewSocket),
        new(Find(typeof(SocketAsyncEventArgs), "StartOperationCommon"), Before: UseSocket),
        new(Find(Internal("System.Threading.PortableThreadPool"), nameof(ThreadPool.RegisterWaitForSingleObject)), Before: RegisterWait),
    ];

    public static IEnumerable<Trial> Trials =>
    [
        new("Thread.Start", static check => check.Reaches(nameof(IRuntime.OnThreadStarting), IdleThread.UnsafeStart)),
        new("FileSystemWatcher", static check => check.Reaches(nameof(IRuntime.OnFileWatcher), static () => IdleWatcher.EnableRaisingEvents = true)),
        Refuses("new Socket", static () => new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp).Dispose()),
        Refuses("a socket's operations", static () => RuntimeInternals.StartOperation(IdleOperation, socket: null, SocketAsyncOperation.Receive)),
        Refuses("ThreadPool.RegisterWaitForSingleObject", static () => ThreadPool.UnsafeRegisterWaitForSingleObject(SetEvent, static (_, _) => { }, null, 0, executeOnlyOnce: true)),
    ];

    private static Trial Refuses(string name, Action call) => new(name, check => check.Reaches(nameof(IRuntime.Refuse), call));

    private static bool StartThread(Thread __instance) => ThisThread.Runtime?.OnThreadStarting(__instance) ?? true;

    private static bool WatchFiles(bool value)
    {
        var runtime = value ? ThisThread.Runtime : null;
        runtime?.OnFileWatcher();
        return runtime is null;
    }

    private static bool NewSocket() => RefuseInside("A socket was made", InPlaceOfSockets);

    private static bool UseSocket() => RefuseInside("A socket was used", InPlaceOfSockets);

    private static bool RegisterWait() => RefuseInside("A wait for a handle of the system, such as a process, was registered", "Give the code a fake that completes a task.");

    private static bool RefuseInside(string what, string advice)
    {
        ThisThread.Runtime?.Refuse(what, advice);
        return ThisThread.Runtime is null;
    }
}
