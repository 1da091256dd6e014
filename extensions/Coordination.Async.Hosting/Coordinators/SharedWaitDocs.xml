<?xml version="1.0" encoding="utf-8"?>
<!--
  The text that the XML docs of the shared types' calls have in common. It must be true of a back end across a network.
  A wait's plain form includes the element that says what cancelling it costs. Its other two forms inherit that doc, and include "timed" or "try".
-->
<waits>
  <timed>
    <param name="timeout">How long to wait, round trips to the server included. Zero tries once and waits for that one answer, so it throws during an outage. <see cref="F:System.Threading.Timeout.InfiniteTimeSpan"/> never runs out. Running out of time costs the same as cancelling.</param>
    <exception cref="T:System.TimeoutException">The timeout passed first.</exception>
    <exception cref="T:System.ArgumentOutOfRangeException">The timeout is negative, and not <see cref="F:System.Threading.Timeout.InfiniteTimeSpan"/>.</exception>
  </timed>
  <try>
    <param name="timeout">How long to wait, round trips to the server included. Zero tries once and waits for that one answer, so it throws during an outage. <see cref="F:System.Threading.Timeout.InfiniteTimeSpan"/> never runs out. Running out of time costs the same as cancelling, but does not throw.</param>
    <exception cref="T:System.ArgumentOutOfRangeException">The timeout is negative, and not <see cref="F:System.Threading.Timeout.InfiniteTimeSpan"/>.</exception>
  </try>
  <cancelled>
    <exception cref="T:System.OperationCanceledException">The token was cancelled before the call succeeded. A token that is already cancelled ends even a call that could succeed at once.</exception>
    <exception cref="T:System.ObjectDisposedException">The coordinator was disposed before the call succeeded.</exception>
  </cancelled>
  <lock>
    <param name="cancellationToken">Cancels the wait. The caller then holds nothing, and loses its place in the queue. If the server cannot be told, others may have to wait until that place expires.</param>
  </lock>
  <take>
    <param name="cancellationToken">Cancels the wait. No item is lost: one that was already on its way goes back to the queue, at the latest when its lease expires.</param>
  </take>
  <observe>
    <param name="cancellationToken">Cancels the wait. That changes nothing on the server or for other waiters.</param>
  </observe>
  <watch>
    <param name="cancellationToken">Ends the enumeration with <see cref="T:System.OperationCanceledException"/>. That changes nothing on the server or for other readers.</param>
  </watch>
  <write>
    <param name="cancellationToken">Cancels the wait for the server's answer. The change may still have been applied.</param>
  </write>
</waits>
