namespace Coordination.Async.Testing;

internal enum Ranking
{
    /// <summary>A rank is a random delay, from now. These have no memory, so every ready step is as likely as any other.</summary>
    Even,

    /// <summary>A rank is a random number, so a step with a poor one waits while many later ones overtake it.</summary>
    Lottery,

    /// <summary>As <see cref="Even"/>, but a chain of steps keeps its own speed, which is up to 256 times another's.</summary>
    Speeds,

    /// <summary>As <see cref="Even"/>, but a few steps of the run stall while all others take about 2,000 turns.</summary>
    Stalls,
}

/// <summary>Gives each step a rank when it becomes ready, and runs the lowest first.</summary>
internal sealed class RankedOrder : SeededOrder
{
    // A task that spins until another has had its turn wastes steps while that one is held back. Even choices from here on keep that well
    // below the step limit.
    private const int UnevenSteps = 50_000;
    private const int Stall = 2000;

    private readonly SortedSet<Ranked> _ready = new(Comparer<Ranked>.Create(static (x, y) => x.Rank != y.Rank ? x.Rank.CompareTo(y.Rank) : x.Number.CompareTo(y.Number)));

    // The numbers of the steps that stall. The length of a run is not known beforehand, so each doubling up to 512 is as likely as another.
    private readonly int[] _stalls;
    private Ranking _ranking;
    private (double Rank, int Slowness) _running = (0, 1);
    private int _added;
    private int _taken;

    public RankedOrder(int seed, Ranking ranking)
        : base(seed)
    {
        _ranking = ranking;
        _stalls = [.. Enumerable.Range(0, 1 + Below(5)).Select(_ => PowerOfTwo()).Select(least => least + Below(least))];
    }

    public override int Count => _ready.Count;

    public override void Add(IReadOnlyList<Step> steps)
    {
        for (var i = 0; i < steps.Count; i++)
        {
            // What a step posts last is most often its own continuation.
            var slowness = _ranking != Ranking.Speeds ? 1 : i == steps.Count - 1 && Below(32) > 0 ? _running.Slowness : PowerOfTwo();
            var rank = _ranking == Ranking.Lottery ? Random.NextDouble() + (_taken / 8192.0) : _running.Rank + (slowness * NextDelay());
            _added++;
            _ready.Add(new Ranked(steps[i], _ranking == Ranking.Stalls && Array.IndexOf(_stalls, _added) >= 0 ? rank + Stall : rank, _added, slowness));
        }
    }

    public override Step Take()
    {
        var lowest = _ready.Min!;
        _ready.Remove(lowest);
        (_running, _ranking) = ((lowest.Rank, lowest.Slowness), ++_taken < UnevenSteps ? _ranking : Ranking.Even);
        return lowest.Step;
    }

    private int Below(int limit) => (int)(Random.NextDouble() * limit);

    /// <summary>From 1 to 256.</summary>
    private int PowerOfTwo() => 1 << Below(9);

    /// <summary>Exponential, with a mean of 1. It is rounded, as the last bit of a logarithm differs between machines.</summary>
    private double NextDelay() => Math.Round(-Math.Log(1 - Random.NextDouble()) * 65_536) / 65_536;

    private sealed record Ranked(Step Step, double Rank, int Number, int Slowness);
}
