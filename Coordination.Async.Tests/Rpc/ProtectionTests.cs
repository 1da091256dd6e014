using System.Linq.Expressions;
using System.Reflection.Emit;
using System.Security.Claims;
using Coordination.Async.Rpc;
using Google.Protobuf;
using Grpc.Core;
using Grpc.Core.Interceptors;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using ProtoBuf.Grpc;
using ProtoBuf.Grpc.Configuration;
using RpcSample;

// protobuf-net's analyzer cannot tell that a Google.Protobuf message has a marshaller.
#pragma warning disable PBN2008

namespace Coordination.Async.Tests;

/// <summary>A service's attributes hold when its handler is not the service's own method.</summary>
public sealed class ProtectionTests : RpcFixture
{
    private static readonly Marshaller<EchoMsg> Messages = new(message => message.ToByteArray(), EchoMsg.Parser.ParseFrom);

    private readonly RpcServer _server = new();

    [Service("test.Orders")]
    public interface IOrders : IAudit
    {
        Task<EchoMsg> OpenAsync(EchoMsg request);

        ValueTask<EchoMsg> OnClassAsync(EchoMsg request, CallContext context = default);

        [Authorize(Roles = "admin")]
        Task<EchoMsg> OnContractAsync(EchoMsg request);

        [Operation("Renamed")]
        Task<EchoMsg> ExplicitAsync(EchoMsg request);
    }

    [SubService]
    public interface IAudit
    {
        Task<EchoMsg> InheritedAsync(EchoMsg request);
    }

    [Service("test.Admin")]
    public interface IAdmin
    {
        [Authorize(Roles = "admin")]
        Task<EchoMsg> OpenAsync(EchoMsg request);
    }

    [Service("test.Pair")]
    public interface IPair
    {
        Task<EchoMsg> FirstAsync(EchoMsg request);

        Task<EchoMsg> SecondAsync(EchoMsg request);
    }

    [Test]
    public async Task A_code_first_services_attributes_hold([Values] bool isIntercepted)
    {
        var binder = isIntercepted ? _server.Intercept(new Passing()) : _server;
        (binder.AddCodeFirst(new Orders()) + binder.AddCodeFirst(new Locked())).Should().Be(8);
        var (guest, admin) = (await Host(role: null), await Host("admin"));
        string[] methods = ["Orders/Open", "Orders/OnClass", "Orders/OnContract", "Orders/Renamed", "Orders/Inherited", "Admin/Open", "Pair/First", "Pair/Second"];

        (await Served(guest, methods)).Should().Equal("Orders/Open", "Pair/Second");
        (await Served(admin, methods)).Should().Equal(methods);
    }

    [Test]
    public async Task A_generated_services_attributes_hold_behind_an_interceptor()
    {
        Echoer.BindService(_server.Intercept(new Passing()), new Guarded(_server));

        (await Fails(new Echoer.EchoerClient(await Host(role: null)).EchoAsync(Hello).ResponseAsync)).Detail.Should().Be("permission denied");
    }

    [Test]
    public async Task A_lambda_or_an_expression_over_a_service_has_the_protection_of_the_method_of_its_name([Values("lambda", "compiled", "interpreted")] string form)
    {
        var service = new Locked();
        _server.AddMethod(MethodOf("Pair/First"), form == "lambda" ? (request, _) => service.FirstAsync(request) : Compile(service, "FirstAsync", form == "interpreted"));
        _server.AddMethod(MethodOf("Pair/Second"), form == "lambda" ? (request, _) => service.SecondAsync(request) : Compile(service, "SecondAsync", form == "interpreted"));

        (await Served(await Host(role: null), "Pair/First", "Pair/Second")).Should().Equal("Pair/Second");
    }

    [Test]
    public async Task An_expression_under_another_name_is_refused_only_if_its_service_has_something_to_protect()
    {
        Throws<InvalidOperationException>(() => _server.AddMethod(MethodOf("Pair/Other"), Compile(new Locked(), "FirstAsync"))).Message.Should().Contain("/test.Pair/Other");
        _server.AddMethod(MethodOf("Pair/Other"), Compile(new Pair(), "FirstAsync"));
        _server.AddCodeFirst(new Pair());

        (await Served(Own(RpcConnection.InMemory(_server)).Invoker, "Pair/Other", "Pair/First")).Should().HaveCount(2);
    }

    [Test]
    public async Task Emitted_code_over_a_service_has_the_protection_of_the_method_of_its_name()
    {
        foreach (var name in new[] { "First", "Second" })
        {
            var emitted = new DynamicMethod(name, typeof(Task<EchoMsg>), [typeof(IPair), typeof(EchoMsg), typeof(ServerCallContext)]);
            var code = emitted.GetILGenerator();
            code.Emit(OpCodes.Ldarg_0);
            code.Emit(OpCodes.Ldarg_1);
            code.Emit(OpCodes.Callvirt, typeof(IPair).GetMethod($"{name}Async"));
            code.Emit(OpCodes.Ret);
            _server.AddMethod(MethodOf($"Orders/{name}"), emitted.CreateDelegate<UnaryServerMethod<EchoMsg, EchoMsg>>(new PartlyLocked()));
        }

        (await Served(Own(RpcConnection.InMemory(_server)).Invoker, "Orders/First", "Orders/Second")).Should().Equal("Orders/Second");
    }

    [Test]
    public async Task A_wrapper_may_hold_its_handler_in_a_base_class()
    {
        _server.AddMethod(MethodOf("Pair/First"), new DerivedWrapper(new Guarded(_server).Echo).RunAsync);

        (await Served(Own(RpcConnection.InMemory(_server)).Invoker, "Pair/First")).Should().BeEmpty();
    }

    [Test]
    public async Task A_handler_behind_another_type_of_delegate_keeps_its_protection([Values("converted", "captured", "no context", "wrapper", "combined")] string form)
    {
        Func<EchoMsg, ServerCallContext, Task<EchoMsg>> echo = new Guarded(_server).Echo;
        _server.AddMethod(MethodOf("Pair/Other"), form switch
        {
            "converted" => new UnaryServerMethod<EchoMsg, EchoMsg>(echo),
            "captured" => Adapt(echo),
            "no context" => Adapt(new Locked().FirstAsync),
            "wrapper" => new FuncWrapper(echo).RunAsync,
            _ => (UnaryServerMethod<EchoMsg, EchoMsg>)new Guarded(_server).Echo + new EchoService(_server).Echo,
        });

        (await Served(Own(RpcConnection.InMemory(_server)).Invoker, "Pair/Other")).Should().BeEmpty();
    }

    [Test]
    public async Task Delegates_that_share_a_scope_protect_only_the_methods_of_their_names()
    {
        var service = new PartlyLocked();
        Func<EchoMsg, Task<EchoMsg>> first = service.FirstAsync, second = service.SecondAsync;
        _server.AddMethod(MethodOf("Pair/First"), (EchoMsg request, ServerCallContext _) => first(request));
        _server.AddMethod(MethodOf("Pair/Second"), (EchoMsg request, ServerCallContext _) => second(request));

        (await Served(Own(RpcConnection.InMemory(_server)).Invoker, "Pair/First", "Pair/Second")).Should().Equal("Pair/Second");
    }

    [Test]
    public async Task A_captured_callback_that_is_no_handler_adds_no_protection()
    {
        Func<string> describe = new Locked().ToString;
        Func<EchoMsg, bool> check = new Locked().Equals;
        _server.AddMethod(MethodOf("Pair/Other"), (EchoMsg request, ServerCallContext _) => Task.FromResult(new EchoMsg { Body = describe() + check(request) }));

        (await Served(Own(RpcConnection.InMemory(_server)).Invoker, "Pair/Other")).Should().Equal("Pair/Other");
    }

    [Test]
    public async Task A_lambda_does_not_get_the_protection_of_its_neighbour()
    {
        var reply = Hello;
        foreach (var service in new[] { "A", "B" })
        {
            _server.AddMethod(MethodOf($"{service}/Closed"), [Authorize] (EchoMsg _, ServerCallContext _) => Task.FromResult(reply));
            _server.AddMethod(MethodOf($"{service}/Open"), (EchoMsg _, ServerCallContext _) => Task.FromResult(reply));
        }

        (await Served(Own(RpcConnection.InMemory(_server)).Invoker, "A/Closed", "A/Open", "B/Closed", "B/Open")).Should().Equal("A/Open", "B/Open");
    }

    private static Method<EchoMsg, EchoMsg> MethodOf(string name) => new(MethodType.Unary, $"test.{name.Split('/')[0]}", name.Split('/')[1], Messages, Messages);

    private static UnaryServerMethod<EchoMsg, EchoMsg> Adapt(Func<EchoMsg, ServerCallContext, Task<EchoMsg>> inner) => (request, context) => inner(request, context);

    private static UnaryServerMethod<EchoMsg, EchoMsg> Adapt(Func<EchoMsg, Task<EchoMsg>> inner) => (request, _) => inner(request);

    private static UnaryServerMethod<EchoMsg, EchoMsg> Compile(object service, string method, bool isInterpreted = false)
    {
        var request = Expression.Parameter(typeof(EchoMsg));
        return Expression.Lambda<UnaryServerMethod<EchoMsg, EchoMsg>>(Expression.Call(Expression.Constant(service), method, null, request), request, Expression.Parameter(typeof(ServerCallContext)))
            .Compile(isInterpreted);
    }

    private static async Task<List<string>> Served(CallInvoker invoker, params string[] methods)
    {
        var served = new List<string>();
        foreach (var method in methods)
        {
            try
            {
                await invoker.AsyncUnaryCall(MethodOf(method), null, default, Hello).ResponseAsync.Soon();
                served.Add(method);
            }
            catch (RpcException error) when (error.Status.Detail == "permission denied")
            {
                // It is left out.
            }
        }

        return served;
    }

    private async Task<CallInvoker> Host(string role)
    {
        var builder = WebApplication.CreateSlimBuilder();
        builder.WebHost.UseUrls("http://127.0.0.1:0");
        builder.Logging.ClearProviders();
        builder.Services.AddAuthorization();
        var app = Own(builder.Build());
        app.Use((http, next) =>
        {
            http.User = role is null ? http.User : new ClaimsPrincipal(new ClaimsIdentity([new Claim(ClaimTypes.Role, role)], "test"));
            return next(http);
        });
        app.MapStarpc("/starpc", _server);
        await app.StartAsync().Soon();
        return Own(await RpcConnection.ConnectAsync(new UriBuilder(app.Urls.Single()) { Scheme = "ws", Path = "/starpc" }.Uri).Soon()).Invoker;
    }

    private sealed class Orders : IOrders, IAdmin
    {
        public Task<EchoMsg> OpenAsync(EchoMsg request) => Task.FromResult(request);

        [Authorize(Roles = "admin")]
        public ValueTask<EchoMsg> OnClassAsync(EchoMsg request, CallContext context = default) => new(request);

        public Task<EchoMsg> OnContractAsync(EchoMsg request) => Task.FromResult(request);

        [Authorize(Roles = "admin")]
        public Task<EchoMsg> InheritedAsync(EchoMsg request) => Task.FromResult(request);

        [Authorize(Roles = "admin")]
        Task<EchoMsg> IOrders.ExplicitAsync(EchoMsg request) => Task.FromResult(request);
    }

    private class Pair : IPair
    {
        public Task<EchoMsg> FirstAsync(EchoMsg request) => Task.FromResult(request);

        [AllowAnonymous]
        public Task<EchoMsg> SecondAsync(EchoMsg request) => Task.FromResult(request);
    }

    [Authorize]
    private sealed class Locked : Pair;

    [Authorize]
    private sealed class Guarded(RpcServer server) : EchoService(server);

    private sealed class PartlyLocked : IPair
    {
        [Authorize]
        public Task<EchoMsg> FirstAsync(EchoMsg request) => Task.FromResult(request);

        public Task<EchoMsg> SecondAsync(EchoMsg request) => Task.FromResult(request);
    }

    private class Wrapper(UnaryServerMethod<EchoMsg, EchoMsg> inner)
    {
        public Task<EchoMsg> RunAsync(EchoMsg request, ServerCallContext context) => inner(request, context);
    }

    private sealed class DerivedWrapper(UnaryServerMethod<EchoMsg, EchoMsg> inner) : Wrapper(inner);

    private sealed class FuncWrapper(Func<EchoMsg, ServerCallContext, Task<EchoMsg>> inner)
    {
        public Task<EchoMsg> RunAsync(EchoMsg request, ServerCallContext context) => inner(request, context);
    }

    private sealed class Passing : Interceptor
    {
        public override Task<TResponse> UnaryServerHandler<TRequest, TResponse>(TRequest request, ServerCallContext context, UnaryServerMethod<TRequest, TResponse> continuation) =>
            continuation(request, context);
    }
}
