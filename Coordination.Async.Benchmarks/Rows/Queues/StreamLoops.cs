using System.Threading.Channels;

namespace Coordination.Async.Benchmarks;

/// <summary>The loops at the two ends of a stream. Each reader returns the sum of what it read.</summary>
internal static class StreamLoops
{
    public static Task Add<T>(CondQueue<T> queue, int count)
    {
        for (var i = 0; i < count; i++)
        {
            queue.Add(StreamItems.At<T>(i));
        }

        return Task.CompletedTask;
    }

    public static async Task AddAsync<T>(CondQueue<T> queue, int count, CancellationToken token)
    {
        for (var i = 0; i < count; i++)
        {
            await queue.AddAsync(StreamItems.At<T>(i), token);
        }
    }

    public static Task Write<T>(ChannelWriter<T> writer, int count)
    {
        for (var i = 0; i < count; i++)
        {
            writer.TryWrite(StreamItems.At<T>(i));
        }

        return Task.CompletedTask;
    }

    public static async Task WriteAsync<T>(ChannelWriter<T> writer, int count, CancellationToken token)
    {
        for (var i = 0; i < count; i++)
        {
            await writer.WriteAsync(StreamItems.At<T>(i), token);
        }
    }

    public static async Task<long> ReadAllAsync<T>(CondQueue<T> queue, CancellationToken token)
    {
        var sum = 0L;
        await foreach (var item in queue.ReadAllAsync(token))
        {
            sum += StreamItems.NumberOf(item);
        }

        return sum;
    }

    // This does not share the loop above, so that the JIT sees one type of enumerator in each, as it would in a program.
    public static async Task<long> ReadAllAsync<T>(ChannelReader<T> reader, CancellationToken token)
    {
        var sum = 0L;
        await foreach (var item in reader.ReadAllAsync(token))
        {
            sum += StreamItems.NumberOf(item);
        }

        return sum;
    }

    public static async Task<long> DrainAsync<T>(ChannelReader<T> reader, CancellationToken token)
    {
        var sum = 0L;
        while (await reader.WaitToReadAsync(token))
        {
            while (reader.TryRead(out var item))
            {
                sum += StreamItems.NumberOf(item);
            }
        }

        return sum;
    }
}
