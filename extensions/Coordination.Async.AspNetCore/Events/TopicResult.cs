using System.Globalization;

namespace Coordination.Async.AspNetCore;

/// <summary>Answers a request with a topic's events, from where its client left off.</summary>
internal sealed class TopicResult<T>(Topic<T> topic) : IResult
{
    // Events that are ready share a flush, up to about this many bytes.
    private const int BatchBytes = 16 * 1024;

    public async Task ExecuteAsync(HttpContext httpContext)
    {
        ArgumentNullException.ThrowIfNull(httpContext);
        var lastId = httpContext.Request.Headers[EventStream.LastEventId].ToString();
        var resumes = long.TryParse(lastId, NumberStyles.None, CultureInfo.InvariantCulture, out var position) && position <= topic.Position;
        var isLost = !resumes && lastId.Length > 0;

        using var subscription = resumes ? topic.SubscribeAfter(position) : topic.Subscribe();
        var start = subscription.Position;
        var first = default(Maybe<T>);
        try
        {
            // Only a take can tell that the topic has ended, which has to be known before the status is sent.
            first = await subscription.TryTakeAsync(TimeSpan.Zero, CancellationToken.None).ConfigureAwait(false);
        }
        catch (Exception error) when (error is LaggedException || (error is SourceCompletedException && (isLost || subscription.Missed > 0)))
        {
            // The stream begins by reporting the gap.
        }
        catch (SourceCompletedException end) when (end.InnerException is null)
        {
            EventStream.AnswerEnded(httpContext.Response);
            return;
        }

        var encoder = new EventEncoder<T>(httpContext);
        await EventStream.RunAsync(httpContext, stream => SendAsync(stream, encoder, subscription, start, isLost, first)).ConfigureAwait(false);
    }

    private static Maybe<T> TakeReady(Subscription<T> subscription)
    {
        try
        {
            return subscription.TryTake(out var item) ? new Maybe<T>(item) : default;
        }
        catch (LaggedException)
        {
            return default;
        }
    }

    /// <remarks>Gaps are found from the subscription's count of them, which grows under every policy.</remarks>
    private async Task SendAsync(EventStream stream, EventEncoder<T> encoder, Subscription<T> subscription, long position, bool isLost, Maybe<T> next)
    {
        var (writer, reported, isOpening) = (stream.Writer, 0L, true);

        // The position after which to stop, once the stream has been told to end.
        long? last = null;
        do
        {
            using (await stream.LockAsync().ConfigureAwait(false))
            {
                if (isOpening)
                {
                    WriteOpening();
                }

                WriteReady();
                await stream.FlushAsync().ConfigureAwait(false);
            }

            try
            {
                if (last is null)
                {
                    next = new Maybe<T>(await subscription.TakeAsync(stream.Ending).ConfigureAwait(false));
                }
            }
            catch (LaggedException)
            {
                // The next batch reports it.
            }
            catch (SourceCompletedException end) when (end.InnerException is null)
            {
                return;
            }
            catch (OperationCanceledException)
            {
                // What was published before the host began to stop is still sent. If the client has gone, the flush ends the loop.
                last = topic.Position;
            }
        }
        while (last is null || position < last);

        // Even a client that gets no event learns its position, so it can resume from there.
        void WriteOpening()
        {
            isOpening = false;
            if (isLost)
            {
                writer.WriteMissed(count: null, position);
            }
            else
            {
                writer.WriteId(position);
            }
        }

        // This leaves `next` empty.
        void WriteReady()
        {
            do
            {
                if (subscription.Missed - reported is > 0 and var gap)
                {
                    (reported, position) = (reported + gap, position + gap);
                    writer.WriteMissed(gap, position);
                }

                if (next.TryGetValue(out var item) && !encoder.TryWrite(writer, item, ++position))
                {
                    // Ending the stream would not help: the client would come back for the same event.
                    writer.WriteMissed(count: 1, position);
                }

                next = writer.Pending < BatchBytes ? TakeReady(subscription) : default;
            }
            while (next.HasValue || subscription.Missed > reported);
        }
    }
}
