using Microsoft.Coyote.Runtime;

namespace Coordination.Async.ModelTests;

public sealed class GateModels
{
    [Test]
    public void Visitors_that_spin_or_sleep_all_get_in_one_at_a_time() => Explore(
        ["3"],
        () =>
        {
            var (gate, visits) = (new Gate("test"), 0);

            Race(Visit, Visit, Visit);

            visits.Should().Be(3);
            return $"{visits}";

            void Visit()
            {
                using (gate.Enter())
                {
                    var before = visits;
                    SchedulingPoint.Yield();
                    SchedulingPoint.Yield();
                    visits = before + 1;
                }
            }
        },
        Plant.SplitAtomic("ShortLock", "TryTake"),
        Plant.StaleRead("ShortLock", "Release"));
}
