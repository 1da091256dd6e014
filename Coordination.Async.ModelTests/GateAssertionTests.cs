#if DEBUG
using System.Diagnostics;

namespace Coordination.Async.ModelTests;

/// <summary>The check, made only in debug builds, that a member which needs the gate is called by its holder.</summary>
[NonParallelizable]
public sealed class GateAssertionTests
{
    [Test]
    public void AssertHeld_passes_only_on_the_thread_that_holds_the_gate([Values] bool runsUserCode)
    {
        var gate = new Gate("test");
        Fails(gate).Should().BeTrue("nobody holds it");

        using (gate.Enter())
        {
            if (runsUserCode)
            {
                gate.AllowUserCode();
            }

            var failsElsewhere = false;
            var other = new System.Threading.Thread(() => failsElsewhere = Fails(gate));
            other.Start();
            other.Join();

            (Fails(gate), failsElsewhere).Should().Be((false, true));
        }

        Fails(gate).Should().BeTrue("it has been left");
    }

    /// <summary>Stands in for the usual listeners, which throw or end the process.</summary>
    private static bool Fails(Gate gate)
    {
        var usual = Trace.Listeners.Cast<TraceListener>().ToArray();
        using var listener = new FailureListener();
        Trace.Listeners.Clear();
        Trace.Listeners.Add(listener);
        try
        {
            gate.AssertHeld();
            return listener.HasFailed;
        }
        finally
        {
            Trace.Listeners.Clear();
            Trace.Listeners.AddRange(usual);
        }
    }

    private sealed class FailureListener : DefaultTraceListener
    {
        public bool HasFailed { get; private set; }

        public override void Fail(string message, string detailMessage) => HasFailed = true;
    }
}
#endif
