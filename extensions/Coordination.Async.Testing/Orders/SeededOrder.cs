namespace Coordination.Async.Testing;

/// <summary>The order that a seed stands for.</summary>
/// <remarks>
/// An even choice at every step almost never lets one task fall far behind another, so seeds take turns between that and three ways of ranking.
/// None of them looks at a step's task, which is found by reflection and may differ under a debugger.
/// </remarks>
internal abstract class SeededOrder : IStepOrder
{
    private readonly SplitMix _locks;
    private readonly double _chanceAtLock;

    protected SeededOrder(int seed)
    {
        (Random, _locks) = (new SplitMix(seed, RandomPurpose.Order), new SplitMix(seed, RandomPurpose.Locks));
        _chanceAtLock = _locks.NextDouble() < 0.5 ? 0.5 : _locks.NextDouble();
    }

    public abstract int Count { get; }

    protected SplitMix Random { get; }

    public static SeededOrder For(int seed) => (seed & 3) == 0 ? new EvenOrder(seed) : new RankedOrder(seed, (Ranking)(seed & 3));

    public abstract void Add(IReadOnlyList<Step> steps);

    public abstract Step Take();

    public bool SwitchesAtFreeLock(SimulatedTask task) => _locks.NextDouble() < _chanceAtLock;

    /// <summary>Every ready step is as likely as any other.</summary>
    private sealed class EvenOrder(int seed) : SeededOrder(seed)
    {
        private readonly List<Step> _ready = [];

        public override int Count => _ready.Count;

        public override void Add(IReadOnlyList<Step> steps) => _ready.AddRange(steps);

        public override Step Take()
        {
            var index = (int)(Random.NextDouble() * _ready.Count);
            (var step, _ready[index]) = (_ready[index], _ready[_ready.Count - 1]);
            _ready.RemoveAt(_ready.Count - 1);
            return step;
        }
    }
}
