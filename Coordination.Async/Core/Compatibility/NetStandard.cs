#if NETSTANDARD
using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;

namespace Coordination.Async;

/// <summary>Stands in for the runtime's interface, which netstandard2.0 lacks.</summary>
internal interface IThreadPoolWorkItem
{
    void Execute();
}

/// <summary>Members that netstandard2.0 lacks, so that the rest of the library has one spelling.</summary>
internal static class NetStandard
{
    [ThreadStatic]
    private static Random? t_random;

    extension(ArgumentNullException)
    {
        public static void ThrowIfNull([NotNull] object? argument, [CallerArgumentExpression(nameof(argument))] string? name = null)
        {
            if (argument is null)
            {
                throw new ArgumentNullException(name);
            }
        }
    }

    extension(Volatile)
    {
        public static void ReadBarrier() => Interlocked.MemoryBarrier();

        public static void WriteBarrier() => Interlocked.MemoryBarrier();
    }

    extension(RuntimeHelpers)
    {
        public static bool IsReferenceOrContainsReferences<T>() => !typeof(T).IsPrimitive;
    }

    extension(Type type)
    {
        // netstandard2.0 cannot tell, so assume that any type but a primitive is collectible.
        public bool IsCollectible => !type.IsPrimitive;
    }

    extension(Random)
    {
        public static Random Shared => t_random ??= new Random(Guid.NewGuid().GetHashCode());
    }

    extension(ThreadPool)
    {
        // netstandard2.0 cannot count these. All work goes through the shared FIFO queue here, so a standby cannot starve other work.
        public static long PendingWorkItemCount => 0;

        public static bool UnsafeQueueUserWorkItem(IThreadPoolWorkItem work, bool preferLocal) =>
            ThreadPool.UnsafeQueueUserWorkItem(static state => ((IThreadPoolWorkItem)state).Execute(), work);
    }
}
#endif
