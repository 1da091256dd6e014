using System.Collections.Concurrent;
using Coordination.Async.Rpc;
using Google.Protobuf;
using Grpc.Core;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.Logging;
using RpcSample;

namespace Coordination.Async.Tests;

/// <summary>A failure in the code around a handler ends one call, and leaves nothing behind.</summary>
[NonParallelizable]
public sealed class UserCodeFailureTests : RpcFixture
{
    [Test]
    public async Task A_logger_that_throws_strands_no_call_and_its_failure_is_reported()
    {
        using var failures = new Failures();
        OnUnary = (_, _) => throw new FormatException("from the handler");
        var builder = WebApplication.CreateSlimBuilder();
        builder.WebHost.UseUrls("http://127.0.0.1:0");
        builder.Logging.ClearProviders().AddProvider(new BrokenLog()).AddFilter((category, _) => category == typeof(RpcServer).FullName);
        var app = Own(builder.Build());
        app.MapStarpc("/starpc", Server);
        await app.StartAsync().Soon();
        var connection = Own(await RpcConnection.ConnectAsync(new UriBuilder(app.Urls.Single()) { Scheme = "ws", Path = "/starpc" }.Uri).Soon());

        (await Fails(new Echoer.EchoerClient(connection.Invoker).EchoAsync(Hello).ResponseAsync)).Detail.Should().Be("the handler failed");

        Until(() => failures.Seen.Any(error => error.GetBaseException() is PlantedException) && failures.Seen.Any(error => error.Message == "from the handler"));
        await app.StopAsync().Soon();
    }

    [Test]
    public async Task A_marshaller_that_throws_fails_only_its_call([Values] bool isWriting, [Values] bool looksLikeCancellation)
    {
        using var failures = new Failures();
        Exception error = looksLikeCancellation ? new OperationCanceledException() : new ObjectDisposedException("marshaller");
        var sound = new Marshaller<EchoMsg>(message => message.ToByteArray(), EchoMsg.Parser.ParseFrom);
        var broken = new Marshaller<EchoMsg>(_ => throw error, (byte[] _) => throw error);
        Server.AddMethod(new Method<EchoMsg, EchoMsg>(MethodType.Unary, "test", "Broken", isWriting ? sound : broken, broken), (request, _) => Task.FromResult(request));
        var invoker = Own(RpcConnection.InMemory(Server)).Invoker;

        var status = await Fails(invoker.AsyncUnaryCall(new Method<EchoMsg, EchoMsg>(MethodType.Unary, "test", "Broken", sound, sound), null, default, Hello).ResponseAsync);

        status.StatusCode.Should().Be(isWriting ? StatusCode.Unknown : StatusCode.Internal);
        (await new Echoer.EchoerClient(invoker).EchoAsync(Hello).ResponseAsync.Soon()).Should().Be(Hello);
    }

    [Test]
    public void A_disposed_call_whose_response_nobody_awaits_leaves_no_unobserved_exception([Values] bool isUnary, [Values] bool hasFailed)
    {
        var (responseId, unobserved) = (0, new ConcurrentQueue<int>());
        OnUnary = (_, context) => Answer(context);
        OnClientStream = (_, context) => Answer(context);
        var client = Connect();
        TaskScheduler.UnobservedTaskException += Count;
        try
        {
            Weakly(Abandon).ShouldBeCollected();
            GC.WaitForPendingFinalizers();
        }
        finally
        {
            TaskScheduler.UnobservedTaskException -= Count;
        }

        unobserved.Should().NotContain(responseId);

        void Count(object sender, UnobservedTaskExceptionEventArgs args) => unobserved.Enqueue(((Task)sender).Id);

        async Task<EchoMsg> Answer(ServerCallContext context)
        {
            await Task.Delay(hasFailed ? 0 : Timeout.Infinite, context.CancellationToken);
            throw new RpcException(new Status(StatusCode.NotFound, "nobody awaits this"));
        }

        Task Abandon()
        {
            using IDisposable call = isUnary ? client.EchoAsync(Hello) : client.EchoClientStream();
            var response = (call as AsyncUnaryCall<EchoMsg>)?.ResponseAsync ?? ((AsyncClientStreamingCall<EchoMsg, EchoMsg>)call).ResponseAsync;
            Until(() => response.IsCompleted == hasFailed);
            call.Dispose();
            Until(() => response.IsFaulted);
            responseId = response.Id;
            return response;
        }
    }

    private sealed class BrokenLog : ILoggerProvider, ILogger
    {
        public ILogger CreateLogger(string categoryName) => this;

        public IDisposable BeginScope<TState>(TState state) => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(LogLevel logLevel, EventId eventId, TState state, Exception exception, Func<TState, Exception, string> formatter) => throw new PlantedException();

        public void Dispose()
        {
        }
    }
}
