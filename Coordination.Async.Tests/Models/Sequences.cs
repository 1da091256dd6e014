using CsCheck;

namespace Coordination.Async.Tests;

public static class Sequences
{
    /// <summary>Checks the same 300 sequences at every run. A failure gives the seed, and CsCheck shrinks the case.</summary>
    public static void Check<T>(Gen<T> step, Action<T[]> assert)
    {
        // CsCheck seeds only a run's first case, so each case is a run of its own.
        for (var seed = 1u; seed <= 300; seed++)
        {
            var sequences = step.Array[1, 60];
            var name = new PCG(1, seed * 0x9E3779B97F4A7C15UL).ToString();
            try
            {
                sequences.Sample(assert, seed: name, iter: 1, threads: 1);
            }
            catch (CsCheckException)
            {
                sequences.Sample(assert, seed: name, iter: 2_000, threads: 1);
                throw;
            }
        }
    }
}
