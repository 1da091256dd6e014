<?xml version="1.0" encoding="utf-8"?>
<!--
  The text that the XML docs of all waits share. A wait's plain form includes the element that says what cancelling it costs.
  Its other two forms inherit that doc, and include "timed" or "try".
-->
<waits>
  <timed>
    <param name="timeout">How long to wait, on the primitive's <see cref="T:System.TimeProvider"/>. Zero tries once, and <see cref="F:System.Threading.Timeout.InfiniteTimeSpan"/> never runs out. Running out of time costs the same as cancelling.</param>
    <exception cref="T:System.TimeoutException">The timeout passed first.</exception>
    <exception cref="T:System.ArgumentOutOfRangeException">The timeout is negative, and not <see cref="F:System.Threading.Timeout.InfiniteTimeSpan"/>.</exception>
  </timed>
  <try>
    <param name="timeout">How long to wait, on the primitive's <see cref="T:System.TimeProvider"/>. Zero tries once, and <see cref="F:System.Threading.Timeout.InfiniteTimeSpan"/> never runs out. Running out of time costs the same as cancelling, but does not throw.</param>
    <exception cref="T:System.ArgumentOutOfRangeException">The timeout is negative, and not <see cref="F:System.Threading.Timeout.InfiniteTimeSpan"/>.</exception>
  </try>
  <cancelled>
    <exception cref="T:System.OperationCanceledException">The token was cancelled before the wait succeeded. A token that is already cancelled ends even a wait that could succeed at once.</exception>
  </cancelled>
  <lock>
    <param name="cancellationToken">Cancels the wait. A cancelled wait has acquired nothing, and loses only its place in the queue.</param>
  </lock>
  <take>
    <param name="cancellationToken">Cancels the wait. A cancelled wait has taken nothing, so no item or signal is lost. It loses only its place in the queue.</param>
  </take>
  <add>
    <param name="cancellationToken">Cancels the wait. A cancelled wait has not added its item, and loses only its place in the queue.</param>
  </add>
  <observe>
    <param name="cancellationToken">Cancels the wait. That changes nothing for the primitive or for other waiters.</param>
  </observe>
  <condition>
    <param name="cancellationToken">Cancels the wait, unless a signal has ended it first. A cancelled wait still takes the lock back before it throws, and that part cannot be cancelled.</param>
  </condition>
  <arrive>
    <param name="cancellationToken">Cancels the wait. A cancelled wait no longer counts as an arrival, and the others go on waiting.</param>
  </arrive>
  <create>
    <param name="cancellationToken">Cancels this caller's wait, which then holds nothing. The creation goes on for other callers, and is cancelled only if nobody else wants the value.</param>
  </create>
  <select>
    <param name="cancellationToken">Cancels the wait. A cancelled wait has run no handler, and has taken no item, lock or signal.</param>
  </select>
  <watch>
    <param name="cancellationToken">Ends the enumeration with <see cref="T:System.OperationCanceledException"/>. That changes nothing for the source or for other readers.</param>
  </watch>
  <read>
    <param name="cancellationToken">Ends the enumeration with <see cref="T:System.OperationCanceledException"/>, even while items are stored. A cancelled step has taken nothing, so no item is lost.</param>
  </read>
  <block>
    <remarks>
      For code that cannot await. It stands in the same FIFO queue as <c>LockAsync</c>, and needs no thread-pool thread to wake. Do not
      block a thread that the lock's holder needs in order to go on, such as a UI thread: that deadlocks.
    </remarks>
    <exception cref="T:System.Threading.ThreadInterruptedException">The thread was interrupted while it waited. It holds nothing.</exception>
    <exception cref="T:System.InvalidOperationException">It would have to wait, and this is the one thread of a simulation.</exception>
  </block>
</waits>
