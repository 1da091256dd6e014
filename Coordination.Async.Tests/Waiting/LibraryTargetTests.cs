using System.Reflection;
using System.Runtime.Versioning;

namespace Coordination.Async.Tests;

/// <summary>Which build of the library is under test.</summary>
public sealed class LibraryTargetTests
{
    [Test]
    public void These_tests_run_against_the_build_that_was_asked_for()
    {
        var asked = typeof(LibraryTargetTests).Assembly.GetCustomAttributes<AssemblyMetadataAttribute>().Single(item => item.Key == "LibraryTarget").Value;

        typeof(Trigger).Assembly.GetCustomAttribute<TargetFrameworkAttribute>().FrameworkName
            .Should().Be(asked == "net10.0" ? ".NETCoreApp,Version=v10.0" : ".NETStandard,Version=v2.0");
    }
}
