using System.Security.Cryptography;
using System.Text;

namespace Coordination.Async.Redis;

/// <summary>The Lua scripts. Each change of stored state is one of them, and so is atomic.</summary>
internal static class Scripts
{
    public static readonly string Lock = Load("lock");
    public static readonly string Semaphore = Load("semaphore");
    public static readonly string Renewal = Load("renewal");
    public static readonly string Trigger = Load("trigger");
    public static readonly string Value = Load("value");
    public static readonly string Queue = Load("queue");

#pragma warning disable CA5350 // SHA-1 is how Redis names a script.
    private static readonly byte[] LockHash = SHA1.HashData(Encoding.UTF8.GetBytes(Lock));
    private static readonly byte[] SemaphoreHash = SHA1.HashData(Encoding.UTF8.GetBytes(Semaphore));
#pragma warning restore CA5350

    /// <summary>The hash of a lock's or a semaphore's script. Null for the others.</summary>
    public static byte[]? LineHash(string script) => ReferenceEquals(script, Lock) ? LockHash : ReferenceEquals(script, Semaphore) ? SemaphoreHash : null;

    private static string Load(string name) => Read("common") + Read(name);

    private static string Read(string name)
    {
        using var reader = new StreamReader(typeof(Scripts).Assembly.GetManifestResourceStream(name)!);
        return reader.ReadToEnd();
    }
}
