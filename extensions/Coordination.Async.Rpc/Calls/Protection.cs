using System.Diagnostics.CodeAnalysis;
using System.Linq.Expressions;
using System.Reflection;
using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Authorization;

namespace Coordination.Async.Rpc;

/// <summary>Finds the authorization attributes of the service method behind a handler.</summary>
/// <remarks>
/// A binder gives only a delegate. Generated code binds the method itself, but protobuf-net.Grpc binds a compiled expression, and an
/// interceptor binds a lambda around another handler. So the search goes on through what the delegate has captured. Where it finds
/// several methods, a caller must satisfy them all.
/// </remarks>
[UnconditionalSuppressMessage("Trimming", "IL2070", Justification = "Only members that the handler uses matter, and trimming keeps those.")]
[UnconditionalSuppressMessage("Trimming", "IL2072", Justification = "Only members that the handler uses matter, and trimming keeps those.")]
[UnconditionalSuppressMessage("Trimming", "IL2075", Justification = "Only members that the handler uses matter, and trimming keeps those.")]
[UnconditionalSuppressMessage("Trimming", "IL2067", Justification = "Only members that the handler uses matter, and trimming keeps those.")]
internal sealed class Protection
{
    private const BindingFlags Instance = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic;

    private readonly IMethod _method;
    private readonly Type _request;
    private readonly HashSet<object> _seen = new(ReferenceEqualityComparer.Instance);
    private readonly List<object> _found = [];

    private Protection(IMethod method, Type request) => (_method, _request) = (method, request);

    /// <exception cref="InvalidOperationException">The service has such attributes, and it is not clear which are this method's.</exception>
    public static List<object> Find(IMethod method, Delegate handler)
    {
        // Each of gRPC's handler types has the request's type as its first argument.
        var search = new Protection(method, handler.GetType().GenericTypeArguments[0]);
        search.ReadHandler(handler);
        return search._found;
    }

    private static object[] AttributesOf(params MemberInfo?[] members) => [.. members.Distinct().SelectMany(member => member?.GetCustomAttributes(inherit: true) ?? [])];

    private static IEnumerable<object> InForce(object[] attributes) =>
        attributes.OfType<IAllowAnonymous>().Any() ? [] : attributes.Where(attribute => attribute is IAuthorizeData or IAuthorizationRequirementData);

    private static bool IsOfExpressions(object? value) => value?.GetType().Assembly == typeof(Expression).Assembly;

    /// <summary>Leaves out the fields in which the compiler caches the other lambdas of a scope.</summary>
    private static object[] FieldsOf(object owner) =>
        [.. FieldsIn(owner.GetType()).Where(field => !field.Name.StartsWith("<>9__", StringComparison.Ordinal)).Select(field => field.GetValue(owner)).OfType<object>()];

    private static IEnumerable<FieldInfo> FieldsIn(Type? type) => type is null ? [] : type.GetFields(Instance | BindingFlags.DeclaredOnly).Concat(FieldsIn(type.BaseType));

    /// <summary>The name that an attribute of protobuf-net.Grpc or of WCF gives to a contract or an operation.</summary>
    private static string? GivenName(MemberInfo member) => member.GetCustomAttributes(inherit: true)
        .Where(attribute => attribute.GetType().Name is "ServiceAttribute" or "ServiceContractAttribute" or "OperationAttribute" or "OperationContractAttribute")
        .Select(attribute => attribute.GetType().GetProperty("Name")?.GetValue(attribute) as string)
        .FirstOrDefault(name => !string.IsNullOrWhiteSpace(name));

    /// <summary>Each method that a contract declares or inherits, with the method of the service that implements it.</summary>
    private static IEnumerable<Operation> OperationsOf(Type service, Type contract) => contract == service
        ? service.GetMethods(BindingFlags.Instance | BindingFlags.Public).Select(method => new Operation(service, service, method, method))
        : contract.GetInterfaces().Append(contract).Select(type => service.GetInterfaceMap(type))
            .SelectMany(map => map.InterfaceMethods.Zip(map.TargetMethods, (declared, implemented) => new Operation(service, contract, declared, implemented)));

    private static List<Operation> OperationsOf(object service) =>
        service is Array ? [] : [.. service.GetType().GetInterfaces().Append(service.GetType()).SelectMany(contract => OperationsOf(service.GetType(), contract))];

    private void ReadHandler(Delegate handler)
    {
        if (!handler.HasSingleTarget)
        {
            Array.ForEach(handler.GetInvocationList(), ReadHandler);
            return;
        }

        var own = AttributesOf(handler.Target?.GetType(), handler.Method);
        if (!_seen.Add(handler) || own.OfType<IAllowAnonymous>().Any())
        {
            return;
        }

        _found.AddRange(InForce(own));
        if (handler.Target is not { } target)
        {
            return;
        }

        // Emitted code has no declaring type. An interpreted expression is behind a second delegate.
        if (handler.Method.DeclaringType is null || IsOfExpressions(target) || IsOfExpressions((target as Delegate)?.Target))
        {
            ReadExpression(target);
            return;
        }

        if (target is Delegate converted && handler.Method.Name == nameof(Action.Invoke))
        {
            ReadHandler(converted);
            return;
        }

        var isLambda = handler.Method.Name.StartsWith('<');
        if (isLambda)
        {
            ReadCaptured(target, handler.GetType());
            return;
        }

        var contracts = OperationsOf(target).FindAll(operation => operation.Implemented.MethodHandle == handler.Method.MethodHandle);
        _found.AddRange(Narrow(contracts).SelectMany(operation => operation.Guards));
        if (!contracts.Exists(IsNamed))
        {
            ReadWrapped(target, handler.GetType());
        }
    }

    /// <summary>Reads an object that a lambda has captured, which may be a service, or may hold the captured variables of a scope.</summary>
    private void ReadCaptured(object captured, Type handlerType)
    {
        if (!_seen.Add(captured))
        {
            return;
        }

        if (captured.GetType().IsDefined(typeof(CompilerGeneratedAttribute)))
        {
            ReadWrapped(captured, handlerType);
            Array.ForEach(FieldsOf(captured), value => ReadCaptured(value, handlerType));
        }
        else
        {
            _found.AddRange(Narrow(OperationsOf(captured).FindAll(IsNamed)).SelectMany(operation => operation.Guards));
        }
    }

    private void ReadWrapped(object wrapper, Type handlerType)
    {
        var held = FieldsOf(wrapper).OfType<Delegate>().ToList();
        held.FindAll(handlerType.IsInstanceOfType).ForEach(ReadHandler);

        // One scope may hold the delegates of several operations. If some have this one's name, only they count.
        var others = held.FindAll(inner => !handlerType.IsInstanceOfType(inner) && CouldHandle(inner));
        (others.FindAll(inner => IsNamed(inner.Method)) is { Count: > 0 } named ? named : others).ForEach(ReadHandler);
    }

    /// <summary>Tells a handler of any delegate type from a callback, such as a logger or a predicate.</summary>
    private bool CouldHandle(Delegate inner) => IsNamed(inner.Method)
        || (inner.Method.ReturnType is { IsPrimitive: false } result && result != typeof(void) && result != typeof(string)
            && inner.Method.GetParameters().Select(parameter => parameter.ParameterType)
                .Any(type => type == typeof(ServerCallContext) || type == _request || type.GenericTypeArguments.Contains(_request)));

    /// <summary>Walks through the runtime's form of an expression to its constants, one of which is the service.</summary>
    private void ReadExpression(object? part)
    {
        if (part is null or MemberInfo or string || !_seen.Add(part))
        {
            return;
        }

        if (part is Delegate inner)
        {
            ReadExpression(inner.Target);
        }
        else if (part is object[] parts)
        {
            Array.ForEach(parts, ReadExpression);
        }
        else if (IsOfExpressions(part))
        {
            if (part.GetType() is { Name: "Closure" or "LightLambda" } type && type.GetFields(Instance).Length == 0)
            {
                throw Unclear("an expression that cannot be inspected in a trimmed program");
            }

            Array.ForEach(FieldsOf(part), ReadExpression);
        }
        else
        {
            var operations = OperationsOf(part);
            var named = operations.FindAll(IsNamed);
            if (named.Count == 0 && operations.Exists(operation => operation.Guards.Any()))
            {
                throw Unclear($"an expression over {part.GetType()}, which has authorization attributes but no method of that name");
            }

            _found.AddRange(Narrow(named).SelectMany(operation => operation.Guards));
        }
    }

    private bool IsNamed(Operation operation) => GivenName(operation.Declared) is { } name ? name == _method.Name : IsNamed(operation.Declared);

    private bool IsNamed(MethodInfo method) => method.Name == _method.Name || method.Name == _method.Name + "Async";

    /// <summary>One class may implement several contracts whose methods have the same name. If one has this service's name, only it counts.</summary>
    private List<Operation> Narrow(List<Operation> operations) =>
        operations.FindAll(operation => operation.Contract.IsInterface && operation.ServiceName == _method.ServiceName) is { Count: > 0 } exact ? exact : operations;

    private InvalidOperationException Unclear(string what) =>
        new($"Cannot tell who may call {_method.FullName}: its handler is {what}. Bind a method or a lambda that carries its own [Authorize] or [AllowAnonymous].");

    private sealed record Operation(Type Service, Type Contract, MethodInfo Declared, MethodInfo Implemented)
    {
        public string ServiceName => GivenName(Contract) ?? $"{Contract.Namespace}.{(Contract.Name.StartsWith('I') ? Contract.Name[1..] : Contract.Name)}";

        public IEnumerable<object> Guards => InForce(AttributesOf(Contract, Declared.DeclaringType is { IsInterface: true } parent ? parent : null, Declared, Service, Implemented));
    }
}
