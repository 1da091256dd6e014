using System.Diagnostics;
using System.Reflection;
using System.Text.RegularExpressions;

namespace Coordination.Async.Tests;

/// <summary>What every primitive shows of itself. A new one joins by an entry in <see cref="OneOfEach"/>.</summary>
public sealed partial class EveryPrimitiveTests : DiagnosticsFixture
{
    [Test]
    public void Each_named_primitive_is_listed_once_under_its_type_with_no_waiter_of_the_librarys_own()
    {
        var primitives = OneOfEach();

        Mine.Select(info => (info.Kind, info.WaiterCount)).Should().Equal(primitives.Select(primitive => (primitive.GetType().Name.Split('`')[0], 0)));
    }

    [Test]
    public void Every_primitives_debugger_display_names_members_that_exist()
    {
        foreach (var primitive in OneOfEach())
        {
            var display = primitive.GetType().GetCustomAttributes<DebuggerDisplayAttribute>(inherit: true).First().Value;

            Expression().Replace(display, match => $"{match.Groups[1].Value.Split('.').Aggregate(primitive, Read)}").Should().Contain(Name);
        }

        static object Read(object owner, string name)
        {
            for (var type = owner.GetType(); ; type = type.BaseType)
            {
                type.Should().NotBeNull("{0} should have a member {1}", owner.GetType(), name);
                switch (type.GetMember(name, BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic).FirstOrDefault())
                {
                    case FieldInfo field:
                        return field.GetValue(owner);
                    case PropertyInfo property:
                        return property.GetValue(owner);
                }
            }
        }
    }

    [GeneratedRegex(@"\{([\w.]+)(,nq)?\}")]
    private static partial Regex Expression();

    private object[] OneOfEach() =>
    [
        new AsyncLock(Options), new AsyncReaderWriterLock(Options), new AsyncCondition(new AsyncLock(), Options), new KeyedLock<int>(null, Options), new AsyncSemaphore(1, 1, Options),
        new Trigger(Options), new AsyncAutoResetEvent(Options), new AsyncCountdownEvent(1, Options), new AsyncBarrier(2, Options),
        new CondQueue<int>(new() { Name = Name }), new KeyedQueue<int, int>(null, new() { Name = Name }),
        new Broadcast(Options), new Watched<int>(0, null, Options), new AsyncLazy<int>(_ => null, Options), new Selector<int>(Options),
        new Keyed<int, int>(key => key, (_, _, _) => null, new() { Name = Name }), new KeyedRefCount<int, int>(key => key, (_, _, _) => null, new() { Name = Name }),
        new RefCount<int>(_ => null, new() { Name = Name }), new Topic<int>(new() { Name = Name }), new SingleFlight<int, int>(null, Options),
    ];
}
