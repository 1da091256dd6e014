using System.Runtime.InteropServices;

namespace Coordination.Async;

/// <summary>A member that keeps its object's other fields off the cache line of the next object in memory. The runtime lays such a struct out last.</summary>
[StructLayout(LayoutKind.Sequential, Size = 56)]
internal readonly struct CacheLinePadding;
