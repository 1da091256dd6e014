namespace Coordination.Async.Rpc;

/// <summary>One method of a service. <paramref name="Run"/> gives the response of a method that has just one.</summary>
internal sealed record Handler(IMethod Method, Access Access, Func<ServerCall, Task<ByteString?>> Run);
