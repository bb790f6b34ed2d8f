"""Supply/demand recovery of a community (iRe-CoDeS; Blagojević and Stojadinović).

`layout` numbers a community and `batch` holds the numbers of some scenarios. At each step the kernel refreshes
the damaged elements (`recovery`), shares out the resources (`distribution`, `routes`), and advances repairs.
"""
